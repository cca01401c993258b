/* A library whose only job is to bring libplugin.so with it. */

long plugin_work(long value);

long dependent_work(long value)
{
    return plugin_work(value) + 1;
}
