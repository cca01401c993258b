/* The subcommands for a profile that is still being written. argv[0] is their name. */
#ifndef CLI_LIVE_LIVE_H
#define CLI_LIVE_LIVE_H

int record_main(int argc, char **argv);
int top_main(int argc, char **argv);
int serve_main(int argc, char **argv);

#endif
