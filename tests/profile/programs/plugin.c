/* Built several times, with another WORKER and SIZE, into libraries of the same layout. */
#include <stdlib.h>

void plugin_work(void);
void plugin_cache(void);

__attribute__((noinline)) static void *WORKER(void)
{
    char room[8 * SIZE]; /* so that one library's unwind rules are wrong for another */
    void *memory = malloc(SIZE);
    __asm__ volatile("" : "+r"(memory), "=m"(room));
    return memory;
}

void plugin_work(void)
{
    free(WORKER());
    __asm__ volatile("");
}

/* Keeps each allocation until the next call. */
void plugin_cache(void)
{
    static void *cached;
    free(cached);
    cached = WORKER();
}
