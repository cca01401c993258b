#include "common/sys/proc_parse.h"

#include <string.h>

/* Takes `prefix`, and the blanks after it, off the front. */
static bool take(struct slice *line, const char *prefix)
{
    size_t length = 0;
    for (; prefix[length]; length++)
        if (length == line->length || line->start[length] != prefix[length])
            return false;
    while (length < line->length && text_is_space(line->start[length]))
        length++;
    *line = (struct slice){line->start + length, line->length - length};
    return true;
}

static struct slice take_word(struct slice *line)
{
    struct slice word = {line->start, 0};
    while (word.length < line->length && !text_is_space(line->start[word.length]))
        word.length++;
    *line = slice_after(*line, word.length);
    take(line, "");
    return word;
}

static bool labelled_number(struct slice line, const char *label, uint64_t *number)
{
    return take(&line, label) && slice_take_number(&line, 10, number);
}

static unsigned flags_of_name(struct slice name)
{
    static const struct {
        const char *prefix;
        unsigned flags;
    } names[] = {{"[stack]", REGION_STACK},
                 {"[heap]", REGION_BREAK},
                 {"anon_inode:[io_uring]", REGION_IO_URING},
                 {"/[aio]", REGION_AIO},
                 {"/dev/zero", REGION_IN_RAM},
                 {"/dev/shm/", REGION_IN_RAM},
                 {"/memfd:", REGION_IN_RAM},
                 {"/secretmem", REGION_IN_RAM},
                 {"/SYSV", REGION_IN_RAM},
                 {"[anon_shmem:", REGION_IN_RAM}};
    for (size_t i = 0; i < LENGTH(names); i++)
        if (take(&name, names[i].prefix))
            return names[i].flags;
    return 0;
}

bool parse_region(struct slice line, struct region *region)
{
    uint64_t start, end;
    if (line.length == 0 || text_is_upper(line.start[0]) || !slice_take_number(&line, 16, &start) ||
        !take(&line, "-") || !slice_take_number(&line, 16, &end) || !take(&line, " ") ||
        start >= end)
        return false;
    struct slice access = take_word(&line);
    if (access.length != 4)
        return false;
    struct slice offset = take_word(&line);
    take_word(&line); /* device */
    struct slice inode = take_word(&line);
    bool has_inode = !slice_is(inode, "0");
    *region = (struct region){.start = start, .end = end, .flags = flags_of_name(line)};
    slice_take_number(&offset, 16, &region->offset);
    slice_take_number(&inode, 10, &region->inode);
    region->flags |= (access.start[0] == 'r' ? REGION_READABLE : 0) |
                     (access.start[1] == 'w' ? REGION_WRITABLE | REGION_MAY_WRITE : 0) |
                     (access.start[3] == 's' ? REGION_SHARED : 0) | (has_inode ? REGION_FILE : 0);
    return true;
}

static unsigned flags_of_code(struct slice code)
{
    static const struct {
        char code[2];
        unsigned flags;
    } codes[] = {{{'m', 'w'}, REGION_MAY_WRITE}, {{'d', 'c'}, REGION_UNFORKED},
                 {{'w', 'f'}, REGION_UNFORKED},  {{'u', 'm'}, REGION_USERFAULT},
                 {{'u', 'w'}, REGION_USERFAULT}, {{'u', 'i'}, REGION_USERFAULT},
                 {{'i', 'o'}, REGION_DEVICE},    {{'p', 'f'}, REGION_DEVICE},
                 {{'h', 't'}, REGION_HUGETLB}};
    for (size_t i = 0; code.length == 2 && i < LENGTH(codes); i++)
        if (code.start[0] == codes[i].code[0] && code.start[1] == codes[i].code[1])
            return codes[i].flags;
    return 0;
}

static void add_kib(size_t *bytes, uint64_t kib, const struct region *region)
{
    size_t room = region->end - region->start - *bytes;
    *bytes += kib > room >> 10 ? room : kib << 10;
}

void parse_region_detail(struct slice line, struct region *region)
{
    uint64_t number = 0;
    /* Most lines count 0 kB, and a process may have a hundred thousand of them. */
    if (line.length > 5 && memcmp(line.start + line.length - 5, " 0 kB", 5) == 0)
        return;
    if (labelled_number(line, "Rss:", &number)) {
        add_kib(&region->resident, number, region);
    } else if (labelled_number(line, "Private_Dirty:", &number)) {
        add_kib(&region->own, number, region);
    } else if (labelled_number(line, "Anonymous:", &number) ||
               labelled_number(line, "Shared_Hugetlb:", &number)) {
        add_kib(&region->written, number, region);
    } else if (labelled_number(line, "Swap:", &number) ||
               labelled_number(line, "Private_Hugetlb:", &number)) {
        add_kib(&region->written, number, region);
        add_kib(&region->own, number, region);
        region->flags |= line.start[0] == 'S' && number ? REGION_SWAPPED : 0;
    } else if (labelled_number(line, "ProtectionKey:", &number)) {
        region->flags |= number ? REGION_KEYED : 0;
    } else if (take(&line, "VmFlags:")) {
        while (line.length)
            region->flags |= flags_of_code(take_word(&line));
    }
}

void parse_status(struct slice line, struct status *status)
{
    uint64_t number;
    if (labelled_number(line, "TracerPid:", &number))
        status->tracer = number;
    else if (labelled_number(line, "FDSize:", &number))
        status->descriptors = number;
    else if (labelled_number(line, "Seccomp:", &number))
        status->filter_mode = number;
    else if (labelled_number(line, "Seccomp_filters:", &number))
        status->filters = number;
    else if (labelled_number(line, "voluntary_ctxt_switches:", &number) ||
             labelled_number(line, "nonvoluntary_ctxt_switches:", &number))
        status->switches += number;
    else if (take(&line, "SigIgn:"))
        slice_take_number(&line, 16, &status->ignored);
    else if (take(&line, "SigCgt:"))
        slice_take_number(&line, 16, &status->caught);
    else if (take(&line, "NSpid:"))
        while (slice_take_number(&line, 10, &number) && take(&line, ""))
            status->inner_id = number;
    else if (take(&line, "State:") && line.length)
        status->state = line.start[0];
}

bool parse_stat(struct slice line, struct proc_stat *stat)
{
    enum {
        FIELDS_BETWEEN = 17
    };
    if (!slice_take_number(&line, 10, &stat->pid))
        return false;
    /* The name, in parentheses, may hold anything. */
    size_t name_end = line.length;
    while (name_end > 0 && line.start[name_end - 1] != ')')
        name_end--;
    line = slice_after(line, name_end);
    take(&line, "");
    if (line.length)
        stat->state = line.start[0];
    for (int i = 0; i < FIELDS_BETWEEN; i++)
        take_word(&line);
    return name_end > 0 && slice_take_number(&line, 10, &stat->threads);
}

bool parse_kernel_word(struct slice line, uint64_t *word)
{
    uint64_t number;
    if (take(&line, "signal:"))
        return slice_take_number(&line, 10, &number) && take(&line, "/") &&
               slice_take_number(&line, 16, word);
    if (take(&line, "eventfd-count:"))
        return slice_take_number(&line, 16, word);
    /* A registered buffer: its number, and then its address. */
    if (take(&line, " "))
        return slice_take_number(&line, 10, &number) && take(&line, ": 0x") &&
               slice_take_number(&line, 16, word);
    if (!take(&line, "tfd:"))
        return false;
    while (line.length && !take(&line, "data:"))
        take_word(&line);
    return slice_take_number(&line, 16, word);
}

void parse_uring(struct slice line, struct uring_state *ring)
{
    ring->has_submitted |= labelled_number(line, "CachedSqHead:", &ring->submitted);
    ring->has_completed |= labelled_number(line, "CqTail:", &ring->completed);
    ring->lists_waiting |= slice_starts(line, "PollList:");
    ring->waiting |= slice_starts(line, "  op=");
    ring->is_ring |= slice_starts(line, "SqMask:") || slice_starts(line, "UserFiles:");
}
