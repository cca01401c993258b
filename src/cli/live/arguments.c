#include "cli/live/arguments.h"

#include "cli/support/nearest.h"
#include "cli/support/quit.h"

static _Noreturn void refuse(const char *subcommand, const struct option *flags, const char *word)
{
    struct nearest nearest = {0};
    struct slice name = slice_after((struct slice){word, strcspn(word, "=")}, strspn(word, "-"));
    for (; flags->name; flags++)
        nearest_consider(&nearest, name, slice_of(flags->name), "--", flags->name);
    if (nearest.count > 0)
        QUIT("unknown option %s%s", word, nearest_question(&nearest));
    QUIT("unknown option %s; see poolscope %s --help", word, subcommand);
}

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
        refuse(argv[0], flags, word);
    return flag;
}

const char *arguments_profile(int argc, char **argv)
{
    if (argc - optind != 1)
        QUIT("%s %s; see poolscope %s --help", argv[0],
             optind == argc ? "needs a profile" : "takes one profile", argv[0]);
    return argv[optind];
}
