/* The input is a request, then a line in the asker's mailbox. This process is the member. */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/supervise/messages.h"
#include "cli/supervise/requests.h"
#include "fuzz.h"

static const struct channel_address address = {.name = 1, .request_key = 2, .answer_key = 3};

static void check_address(const uint8_t *data, size_t size)
{
    char text[CHANNEL_ADDRESS_MAX] = "", printed[CHANNEL_ADDRESS_MAX];
    struct channel_address parsed, again;
    memcpy(text, data, min_size(size, sizeof text - 1));
    if (!channel_parse_address(text, &parsed))
        return;
    channel_print_address(&parsed, printed);
    REQUIRE(channel_parse_address(printed, &again) && memcmp(&parsed, &again, sizeof again) == 0);
}

/* It has mapped nothing, so only joining may give it a descriptor. */
static void serve(struct channel_request request)
{
    request.key = address.request_key;
    request.version = CHANNEL_VERSION;
    if (!request_is_valid(&address, &request, sizeof request))
        return;
    REQUIRE(!channel_serves_proc(slice_of(request.file)) || !strchr(request.file, '.'));
    struct reply reply = request_serve(getpid(), &request);
    REQUIRE((reply.descriptors[0] >= 0) == (request.kind == REQUEST_JOIN));
    REQUIRE(reply.answer.error || request.kind == REQUEST_JOIN || request.kind == REQUEST_LEAVE);
    for (size_t i = 0; i < CHANNEL_DESCRIPTORS; i++)
        if (reply.descriptors[i] >= 0)
            close(reply.descriptors[i]);
}

static void check_line(struct member *member, const uint8_t *data, size_t size)
{
    int ends[2], own = dup(STDERR_FILENO);
    REQUIRE(pipe2(ends, O_NONBLOCK) == 0 && dup2(ends[1], STDERR_FILENO) >= 0);
    memcpy(member->mailbox->lines[0].text, data, min_size(size, CHANNEL_LINE_BYTES));
    member->mailbox->lines[0].state = LINE_POSTED;
    messages_deliver(member);
    dup2(own, STDERR_FILENO);

    char line[2 * CHANNEL_LINE_BYTES];
    ssize_t length = read(ends[0], line, sizeof line);
    for (ssize_t i = 0; i < length; i++)
        REQUIRE(((unsigned char)line[i] < ' ') == (i == length - 1));
    close(own);
    close(ends[0]);
    close(ends[1]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!members_bell())
        REQUIRE(members_open(&address));
    check_address(data, size);
    REQUIRE(!request_is_valid(&address, data, size) || size == sizeof(struct channel_request));

    struct channel_request request = {0};
    size_t used = min_size(size, sizeof request);
    memcpy(&request, data, used);
    serve((struct channel_request){.kind = REQUEST_JOIN});
    serve(request);
    struct member *member = member_find(getpid());
    if (member)
        check_line(member, data + used, size - used);
    return 0;
}
