#include "profile/request/runaway.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/elf/symbol.h"
#include "common/names/cxx.h"
#include "common/path.h"
#include "common/sys/clock.h"
#include "module/module.h"
#include "profile/records/recorder.h"
#include "profile/records/script_table.h"
#include "profile/reentry.h"
#include "profile/request/request.h"
#include "sys/index.h"
#include "sys/say.h"

#define MESSAGE_INTERVAL (10 * SECOND)
#define SAMPLE_MOST (512 * KIB)
#define SAMPLE_LEAST (4 * KIB)

/* After a refusal, the program needs memory to report the error with. */
#define RESERVE_ALLOCATION_MAX (256 * KIB)

enum {
    RESERVE_SHARE = 10,
    SAMPLES_IN_LIMIT = 64,
    MESSAGES_AT_ONCE = 10,
    SIZE_TEXT = 32,
    SITE_TEXT = 320,
    USABLE_SLACK_MAX = 64 << 10
};

/* UINT64_MAX for none. */
static _Atomic uint64_t limit = UINT64_MAX, warn_above = UINT64_MAX;

THREAD_LOCAL uint64_t runaway_admitted;
static THREAD_LOCAL uint64_t last_refusal; /* a hash of its site and size */

uint64_t runaway_sample(const struct options *options)
{
    uint64_t least = min_size(options->limit - 1, options->warn_above - 1);
    return min_size(max_size(least / SAMPLES_IN_LIMIT, SAMPLE_LEAST), SAMPLE_MOST);
}

uint64_t runaway_room(uint64_t live)
{
    return min_size(limit - min_size(live, limit), warn_above - live);
}

/* ---- The message ---- */

struct size_text {
    char text[SIZE_TEXT];
};

static struct size_text size_text(uint64_t bytes)
{
    static const char *const units[] = {"bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    size_t unit = bytes ? (size_t)(63 - __builtin_clzll(bytes)) / 10 : 0;
    uint64_t tenths = unit ? ((bytes >> (10 * unit - 10)) * 10 + KIB / 2) / KIB : 10 * bytes;
    struct size_text result;
    struct text text = text_in(result.text, sizeof result.text);
    text_add_number(&text, tenths / 10);
    if (tenths % 10) {
        text_add(&text, ".");
        text_add_number(&text, tenths % 10);
    }
    text_add(&text, " ");
    text_add(&text, units[unit]);
    return result;
}

/* Under the recorder's lock, as are the buffers, which are static since the stack may be small. */
static void add_frame(struct text *text, uintptr_t frame)
{
    static char symbol[512], plain[CXX_NAME_MAX];
    const struct profile_script *script =
        script_table_holds(frame) ? script_table_record(frame) : NULL;
    module in;
    if (script) {
        text_add(text, script->text);
        text_add(text, " (");
        text_add(text, path_base(script->text + strlen(script->text) + 1));
        text_add(text, ":");
        text_add_number(text, script->line);
        text_add(text, ")");
    } else if (!module_at(frame - 1, &in)) {
        text_add(text, "??");
    } else if (symbol_name_at(module_file(in.dlpi_name), frame - 1 - in.dlpi_addr, symbol,
                              sizeof symbol)) {
        struct text readable = text_in(plain, sizeof plain);
        text_add(text, cxx_plain_from_symbol(&readable, symbol) ? plain : symbol);
    } else {
        (void)snprintf(symbol, sizeof symbol, "%s+%#" PRIxPTR, path_base(module_path(in.dlpi_name)),
                       frame - in.dlpi_addr);
        text_add(text, symbol);
    }
}

/* The site that holds the most, counting what is being asked for. */
static void add_top_site(struct text *text, struct request *request, const struct demand *demand)
{
    uint64_t bytes;
    bool is_native;
    const struct stack_entry *top = open_top_stack(request, SIZE_MAX, &bytes);
    if (demand->size > bytes && request_name(request))
        top = stack_take(request->name, PROFILE_ROUTE_POOL, demand->caller, &is_native);
    recorder_lock();
    add_frame(text, top && top->site[0] ? top->site[0] : demand->caller);
    /* A native site may be a wrapper of malloc, so its callers follow. */
    for (size_t i = 1;
         top && i < LENGTH(top->site) && top->site[i] && !script_table_holds(top->site[0]); i++) {
        text_add(text, " < ");
        add_frame(text, top->site[i]);
    }
    recorder_unlock();
    text_disarm(text->start, text->length);
}

/* A burst of messages, and then one for each interval. Gives how many were held back before it. */
static bool may_speak(uint64_t *unsaid)
{
    static _Atomic uint64_t paid_until, held_back;
    uint64_t now = moment_roughly(), paid = paid_until;
    while (paid < now + (MESSAGES_AT_ONCE - 1) * MESSAGE_INTERVAL + SECOND) {
        if (atomic_compare_exchange_weak(&paid_until, &paid,
                                         max_size(paid, now) + MESSAGE_INTERVAL)) {
            *unsaid = atomic_exchange(&held_back, 0);
            return true;
        }
    }
    held_back++;
    return false;
}

static COLD void tell(struct request *request, const struct demand *demand, bool refused)
{
    uint64_t unsaid;
    if (!may_speak(&unsaid))
        return;
    int saved = errno;
    char site_room[SITE_TEXT], label[sizeof request->part.label], more_room[2 * SIZE_TEXT];
    struct text site = text_in(site_room, sizeof site_room);
    struct text more = text_in(more_room, sizeof more_room);
    add_top_site(&site, request, demand);
    memcpy(label, request->part.label, sizeof label);
    text_disarm(label, strlen(label));
    if (unsaid) {
        text_add(&more, "; ");
        text_add_number(&more, unsaid);
        text_add(&more, " such messages were left out");
    }
    say_aside("%s%s%s holds %s and asks for %s more, past %s %s%s; its top site is %s%s",
              label[0] ? "the request \"" : "a request of \"", label[0] ? label : request->text,
              "\"", size_text(open_live_bytes(request)).text,
              size_text(demand->size - demand->replaced).text, refused ? "--limit" : "--warn-above",
              size_text(refused ? limit : warn_above).text, refused ? ", so malloc fails" : "",
              site.start, more.start);
    errno = saved;
}

/* ---- The decision ---- */

static bool judge(struct request *request, const struct demand *demand, uint64_t wanted)
{
    struct stretch *stretch = &request->open.stretch;
    if (wanted <= limit) {
        if (!stretch->was_warned)
            tell(request, demand, false);
        return stretch->was_warned = true;
    }
    uint64_t this_one = index_mix(demand->caller, demand->size);
    bool is_spared = stretch->was_refused && this_one != last_refusal &&
                     demand->size <= RESERVE_ALLOCATION_MAX &&
                     wanted - limit <= limit / RESERVE_SHARE;
    last_refusal = is_spared ? 0 : this_one;
    if (!stretch->was_refused)
        tell(request, demand, true);
    stretch->was_refused = true;
    return is_spared;
}

static bool admits(const struct demand *demand)
{
    struct request *request = request_of(demand->scope);
    runaway_admitted = 0;
    if (!request || !open_is_request(request))
        return true;
    uint64_t growth = demand->size - min_size(demand->replaced, demand->size);
    uint64_t wanted = open_live_bytes(request) + min_size(growth, INT64_MAX);
    runaway_admitted = wanted + 1;
    /* The loader ends the process if it cannot have a thread's variables. */
    if (likely(wanted <= min_size(limit, warn_above)) || growth == 0 ||
        module_loader_code(demand->caller) || !reentry_enter())
        return true;
    bool admitted = judge(request, demand, wanted);
    reentry_leave();
    return admitted;
}

/* The meter takes the whole of a resized allocation, even if an earlier request made most of it. */
void runaway_settle(struct request *request)
{
    struct stretch *stretch = &request->open.stretch;
    if (open_live_bytes(request) > runaway_admitted + USABLE_SLACK_MAX)
        stretch->base += (int64_t)(open_live_bytes(request) - runaway_admitted + 1);
    runaway_admitted = 0;
}

void runaway_start(const struct options *options)
{
    static const struct watcher watcher = {.admits = admits};
    limit = options->limit ? options->limit : UINT64_MAX;
    warn_above = options->warn_above ? options->warn_above : UINT64_MAX;
    if (options_have_limit(options))
        watch_add(&watcher);
}

void runaway_stop(void)
{
    limit = warn_above = UINT64_MAX;
}
