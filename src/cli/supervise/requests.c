#include "cli/supervise/requests.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/supervise/attendant.h"
#include "cli/supervise/duties.h"
#include "cli/supervise/files.h"
#include "cli/supervise/messages.h"
#include "common/sys/proc.h"

bool request_is_valid(const struct channel_address *address, const void *bytes, size_t size)
{
    struct channel_request request;
    if (size != sizeof request)
        return false;
    memcpy(&request, bytes, sizeof request);
    return request.key == address->request_key && request.version == CHANNEL_VERSION &&
           memchr(request.file, '\0', sizeof request.file);
}

void request_part_with(struct member *member)
{
    messages_deliver(member);
    attendant_dismiss(member);
    duties_member_gone(member);
    member_remove(member);
}

static int join(pid_t asker, const struct channel_request *request, struct reply *reply)
{
    struct member *earlier = member_find(asker);
    if (earlier)
        request_part_with(earlier);
    if (!(reply->joined = member_add(asker, request, reply->descriptors)))
        return errno;
    /* Yama lets root trace anyone, and others only if they are named. */
    reply->answer.ptracer = geteuid() != 0 ? getpid() : 0;
    return 0;
}

/* It asks for no mailbox, since a snapshot has none. */
static int open_own(pid_t asker, const struct channel_request *request, const char *file, int flags)
{
    int fd = open(proc_of(members_live_thread(asker), file).text, flags | O_CLOEXEC | O_NOFOLLOW);
    long error = fd < 0 ? 0 : members_prove_bell(asker, request->bell);
    if (!error)
        return fd;
    close(fd);
    return (int)with_errno(error);
}

static int make_expendable(pid_t asker, const struct channel_request *request)
{
    static const char most[] = "1000";
    int fd = open_own(asker, request, "oom_score_adj", O_WRONLY);
    int error = fd < 0 || write(fd, most, strlen(most)) < 0 ? errno : 0;
    if (fd >= 0)
        close(fd);
    return error;
}

static int serve_member(struct member *member, const struct channel_request *request,
                        struct reply *reply)
{
    switch (request->kind) {
    case REQUEST_LEAVE:
        request_part_with(member);
        return 0;
    case REQUEST_RUN:
        return files_enrol(member, request->profile, &reply->answer);
    case REQUEST_FILE:
        reply->descriptors[0] = files_give(member);
        reply->answer.attempt = member->attempt;
        return reply->descriptors[0] < 0 ? errno : 0;
    default:
        return EINVAL;
    }
}

static int serve(pid_t asker, const struct channel_request *request, struct reply *reply)
{
    switch (request->kind) {
    case REQUEST_JOIN:
        return join(asker, request, reply);
    case REQUEST_PROC:
        if (!channel_serves_proc(slice_of(request->file)))
            return EINVAL;
        reply->descriptors[0] = open_own(asker, request, request->file, O_RDONLY);
        return reply->descriptors[0] < 0 ? errno : 0;
    case REQUEST_EXPENDABLE:
        return make_expendable(asker, request);
    default:
        return member_find(asker) ? serve_member(member_find(asker), request, reply) : ENOTCONN;
    }
}

struct reply request_serve(pid_t asker, const struct channel_request *request)
{
    struct reply reply = {.descriptors = {-1, -1}};
    reply.answer.error = asker > 0 ? serve(asker, request, &reply) : ENOTCONN;
    return reply;
}
