/* The subcommands that start a program. argv[0] is the subcommand's name. */
#ifndef CLI_LAUNCH_COMMANDS_H
#define CLI_LAUNCH_COMMANDS_H

int run_main(int argc, char **argv);
int profile_main(int argc, char **argv);
int suggest_main(int argc, char **argv);

#endif
