#include "scan/mark/rows.h"

#include "common/sys/kernel.h"
#include "pool/slab/slab.h"
#include "scan/scratch.h"

/* While the rows fit in this, a second visit need not read every chunk again. */
#define NOTES_BYTES (256 * KIB)

static struct scratch notes;
static size_t row_count;

/* This is cleared after use, since a scan would take its addresses for roots. */
static struct gathering {
    uintptr_t next; /* where the row would go on */
    struct row row;
    void (*visit)(struct row *);
} gathering;

static void end_row(void)
{
    struct row *row = &gathering.row;
    if (!row->first)
        return;
    row->count = (uint32_t)(gathering.next - row->first) / (uint32_t)row->stride;
    if (++row_count <= notes.size / sizeof *row)
        ((struct row *)notes.memory)[row_count - 1] = *row;
    gathering.visit(row);
}

/* Nothing starts one stride after a span's last allocation, so a row ends with its span. */
static size_t stride_after(const void *allocation)
{
    const struct span *span = span_of(allocation);
    if (span->kind == SPAN_LARGE)
        return ALLOCATION_ALIGNMENT;
    return span->kind == SPAN_SLAB ? slab_stride(span) : chunk_size(chunk_of(allocation));
}

static NOINLINE void begin_row(void *allocation, size_t size, uint32_t tag, uint32_t word)
{
    end_row();
    gathering.row =
        (struct row){(uintptr_t)allocation, size, stride_after(allocation), 0, tag, word};
    gathering.next = gathering.row.first + gathering.row.stride;
}

static void gather(void *allocation, size_t size, uint32_t tag, void *unused)
{
    (void)unused;
    uint32_t word = load_relaxed(&chunk_of(allocation)->word) & ROW_WORD_MASK;
    if (likely((uintptr_t)allocation == gathering.next && tag == gathering.row.tag &&
               word == gathering.row.word))
        gathering.next = (uintptr_t)allocation + gathering.row.stride;
    else
        begin_row(allocation, size, tag, word);
}

static void pass_over(const void *start, size_t size, void *unused)
{
    (void)start, (void)size, (void)unused;
}

void rows_each(void (*visit)(struct row *), void (*root)(const void *, size_t, void *),
               bool (*wants)(const void *, size_t))
{
    scratch_grow(&notes, NOTES_BYTES);
    row_count = 0;
    gathering.visit = visit;
    census_take(
        &(struct census){.root = root ? root : pass_over, .survivor = gather, .wants = wants});
    end_row();
    gathering = (struct gathering){0};
}

void rows_again(void (*visit)(struct row *))
{
    if (row_count > notes.size / sizeof(struct row)) {
        rows_each(visit, NULL, NULL);
        return;
    }
    for (size_t i = 0; i < row_count; i++) {
        struct row row = ((const struct row *)notes.memory)[i];
        visit(&row);
    }
}
