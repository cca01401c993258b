#include "cli/support/arguments.h"

#include "cli/support/nearest.h"
#include "cli/support/quit.h"

enum {
    POINTER_MAX = 64 /* bytes of the pointer to a subcommand's help */
};

const char *arguments_advice(const char *subcommand, const struct option *flags, const char *typed)
{
    struct nearest nearest = {0};
    struct slice name = slice_after((struct slice){typed, strcspn(typed, "=")}, strspn(typed, "-"));
    for (; flags->name; flags++)
        nearest_consider(&nearest, name, slice_of(flags->name), "--", flags->name);
    if (nearest.count > 0)
        return nearest_question(&nearest);

    static char pointer[POINTER_MAX];
    snprintf(pointer, sizeof pointer, "; see poolscope %s --help", subcommand);
    return pointer;
}

int arguments_next(int argc, char **argv, const char *letters, const struct option *flags)
{
    int at = optind;
    int flag = getopt_long(argc, argv, letters, flags, NULL);
    if (flag != ':' && flag != '?')
        return flag;

    /* getopt has passed over any files, and stays on a word that has letters left. */
    while (at + 1 < argc && (argv[at][0] != '-' || argv[at][1] == '\0'))
        at++;
    if (flag == ':')
        QUIT("%s needs a value; see poolscope %s --help", argv[at], argv[0]);
    QUIT("unknown option %s%s", argv[at], arguments_advice(argv[0], flags, argv[at]));
}

int arguments_next_or_help(int argc, char **argv, const struct option *flags, const char *help)
{
    int flag = arguments_next(argc, argv, ":h", flags);
    if (flag == 'h') {
        fputs(help, stdout);
        quit_after_printing();
    }
    return flag;
}

const char *arguments_profile(int argc, char **argv)
{
    if (argc - optind != 1)
        QUIT("%s %s; see poolscope %s --help", argv[0],
             optind == argc ? "needs a profile" : "takes one profile", argv[0]);
    return argv[optind];
}
