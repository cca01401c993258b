#include "common/sys/proc_parse.h"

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
    take_word(&line); /* offset */
    take_word(&line); /* device */
    bool has_inode = !slice_is(take_word(&line), "0");
    *region = (struct region){.start = start, .end = end, .flags = flags_of_name(line)};
    region->flags |= (access.start[0] == 'r' ? REGION_READABLE : 0) |
                     (access.start[1] == 'w' ? REGION_MAY_WRITE : 0) |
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
                 {{'i', 'o'}, REGION_DEVICE},    {{'p', 'f'}, REGION_DEVICE}};
    for (size_t i = 0; code.length == 2 && i < LENGTH(codes); i++)
        if (code.start[0] == codes[i].code[0] && code.start[1] == codes[i].code[1])
            return codes[i].flags;
    return 0;
}

void parse_region_detail(struct slice line, struct region *region)
{
    uint64_t number = 0;
    bool swap = labelled_number(line, "Swap:", &number);
    if (swap || labelled_number(line, "Anonymous:", &number) ||
        labelled_number(line, "Private_Hugetlb:", &number) ||
        labelled_number(line, "Shared_Hugetlb:", &number)) {
        size_t room = region->end - region->start - region->written;
        region->written += number > room >> 10 ? room : number << 10;
        region->flags |= swap && number ? REGION_SWAPPED : 0;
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
    uint64_t signal;
    if (take(&line, "signal:"))
        return slice_take_number(&line, 10, &signal) && take(&line, "/") &&
               slice_take_number(&line, 16, word);
    if (!take(&line, "tfd:"))
        return false;
    while (line.length && !take(&line, "data:"))
        take_word(&line);
    return slice_take_number(&line, 16, word);
}

bool parse_is_io_uring(struct slice line)
{
    return take(&line, "SqMask:") || take(&line, "UserFiles:");
}
