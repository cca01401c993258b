/* Gives Redis the command LEAK. A module's context begins with the function that finds the others.
 */
long long planted_leak(void);
int RedisModule_OnLoad(void *context);

static int (*reply)(void *context, long long number);

static int leak(void *context)
{
    return reply(context, planted_leak());
}

int RedisModule_OnLoad(void *context)
{
    int (*find)(const char *name, void *function) = *(int (**)(const char *, void *))context;
    void (*introduce)(void *, const char *name, int version, int interface);
    int (*add)(void *, const char *name, int (*)(void *), const char *flags, int, int, int);
    if (find("RedisModule_SetModuleAttribs", &introduce) ||
        find("RedisModule_CreateCommand", &add) || find("RedisModule_ReplyWithLongLong", &reply))
        return 1;
    introduce(context, "leak", 1, 1);
    return add(context, "leak", leak, "", 0, 0, 0);
}
