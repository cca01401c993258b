#include "cli/live/arguments.h"

#include "cli/support/quit.h"

int arguments_next(int argc, char **argv, const struct option *flags, const char *help)
{
    int flag = getopt_long(argc, argv, ":h", flags, NULL);
    const char *word = argv[optind - 1];
    if (flag == 'h') {
        fputs(help, stdout);
        quit_after_printing();
    }
    if (flag == ':')
        QUIT("%s needs a value; see poolscope %s --help", word, argv[0]);
    if (flag == '?' && strncmp(word, "--", 2) != 0)
        QUIT("unknown option -%c; see poolscope %s --help", optopt, argv[0]);
    if (flag == '?')
        QUIT("unknown option %s; see poolscope %s --help", word, argv[0]);
    return flag;
}

const char *arguments_profile(int argc, char **argv)
{
    if (argc - optind != 1)
        QUIT("%s %s; see poolscope %s --help", argv[0],
             optind == argc ? "needs a profile" : "takes one profile", argv[0]);
    return argv[optind];
}
