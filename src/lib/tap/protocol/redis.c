/*
 * Redis's commands: an array of strings that each follow their length, or else a line of words. The
 * label is the command's name in capitals, with that of its subcommand if it has them.
 */
#include <string.h>

#include "tap/protocol/protocol.h"

enum redis_state {
    START,
    ARGUMENT_COUNT,
    ARGUMENT_MARK,
    ARGUMENT_LENGTH,
    WORD,
    INLINE_WORD,
    INLINE_REST
};

enum {
    WORD_MAX = 24,
    NUMBER_MAX = 1 << 30
};

#define CONTAINERS                                                                           \
    " ACL CLIENT CLUSTER COMMAND CONFIG DEBUG FUNCTION LATENCY MEMORY MODULE OBJECT PUBSUB " \
    "SCRIPT "                                                                                \
    "SLOWLOG XGROUP XINFO "

/* The first word of any other line could be another protocol's data. */
#define INLINE_COMMANDS                                                                          \
    CONTAINERS "APPEND AUTH DBSIZE DECR DEL ECHO EVAL EVALSHA EXEC EXISTS EXPIRE FLUSHALL "      \
               "FLUSHDB GET HDEL HELLO HGET HGETALL HMGET HSET INCR INCRBY INFO KEYS LLEN LPOP " \
               "LPUSH LRANGE MGET MSET MULTI PING PUBLISH QUIT RPOP RPUSH SADD SCAN SELECT SET " \
               "SETEX SETRANGE SMEMBERS SORT SPOP SREM STRLEN SUBSCRIBE TTL TYPE XADD XRANGE "   \
               "ZADD ZRANGE ZREM "

static bool is_listed(const struct wire_label *label, const char *list)
{
    char word[WORD_MAX + sizeof "  "];
    struct text text = text_in(word, sizeof word);
    text_add(&text, " ");
    text_add_slice(&text, wire_label_text(label));
    text_add(&text, " ");
    return !text.cut && strstr(list, word);
}

/* `at` counts the word's bytes. A word that is no name is data, and is left out. */
static void take_letter(struct parser *parser, char c)
{
    bool fits = text_is_lower(c) || text_is_upper(c) || c == '.' || c == '_' || c == '-';
    if (parser->at == 0 && parser->label.length > 0)
        wire_label_put(&parser->label, ' ');
    parser->at = fits && parser->at <= WORD_MAX ? parser->at + 1 : WORD_MAX + 1;
    if (parser->at > WORD_MAX)
        wire_label_set(&parser->label, "(unknown command)");
    else
        wire_label_put(&parser->label, (char)(text_is_lower(c) ? c - 'a' + 'A' : c));
}

/* True if the label is complete. */
static bool end_word(struct parser *parser, bool is_last)
{
    parser->redis.wants_word = !is_last && is_listed(&parser->label, CONTAINERS);
    return !parser->redis.wants_word;
}

static enum parse_result end_argument(struct parser *parser, bool is_request)
{
    parser->skip += strlen("\r\n");
    parser_enter(parser, parser->redis.arguments ? ARGUMENT_MARK : START);
    parser->sure |= is_request;
    return is_request ? PARSE_REQUEST : PARSE_MORE;
}

static enum parse_result end_number(struct parser *parser)
{
    uint32_t number = (uint32_t)parser->number;
    if (parser->state == ARGUMENT_COUNT) {
        parser->redis.arguments = number;
        return parser_enter(parser, number ? ARGUMENT_MARK : START);
    }
    parser->redis.arguments--;
    parser->redis.letters = number;
    if (parser->redis.wants_word && number > 0)
        return parser_enter(parser, WORD);
    parser->skip = number;
    return end_argument(parser, parser->redis.wants_word && end_word(parser, true));
}

static enum parse_result take_inline(struct parser *parser, char c)
{
    if (!text_is_space(c)) {
        take_letter(parser, c);
        return parser->at > WORD_MAX && !parser->sure ? PARSE_LOST : PARSE_MORE;
    }
    bool is_first = !memchr(parser->label.bytes, ' ', parser->label.length);
    if (is_first && !is_listed(&parser->label, INLINE_COMMANDS)) {
        if (!parser->sure)
            return PARSE_LOST;
        wire_label_set(&parser->label, "(other command)");
    }
    if (!end_word(parser, c != ' '))
        return parser_enter(parser, INLINE_WORD);
    parser->skips_line = c != '\n';
    parser_enter(parser, c == '\n' ? START : INLINE_REST);
    return PARSE_REQUEST;
}

static enum parse_result take(struct parser *parser, char c)
{
    switch ((enum redis_state)parser->state) {
    case START:
        if (text_is_space(c))
            return PARSE_MORE;
        parser->label.length = 0;
        parser->redis.wants_word = true;
        parser_enter(parser, c == '*' ? ARGUMENT_COUNT : INLINE_WORD);
        return c == '*' ? PARSE_MORE : take_inline(parser, c);
    case ARGUMENT_MARK:
        return c == '$' ? parser_enter(parser, ARGUMENT_LENGTH) : PARSE_LOST;
    case WORD:
        take_letter(parser, c);
        if (--parser->redis.letters > 0)
            return PARSE_MORE;
        return end_argument(parser, end_word(parser, parser->redis.arguments == 0));
    case INLINE_WORD:
        return take_inline(parser, c);
    case INLINE_REST:
        return parser_enter(parser, START);
    default:
        if (text_is_digit(c))
            parser->number = parser->number * 10 + (unsigned)(c - '0');
        if (c == '\n')
            return end_number(parser);
        return (text_is_digit(c) || c == '\r') && parser->number < NUMBER_MAX ? PARSE_MORE
                                                                              : PARSE_LOST;
    }
}

static bool recognises(struct slice head)
{
    if (head.start[0] == '*')
        return head.length == 1 || text_is_digit(head.start[1]);
    /* A line's first word must be whole. */
    size_t letters = 0;
    while (letters < head.length && text_is_word(head.start[letters]))
        letters++;
    return letters > 0 && letters < head.length;
}

/* Lines of words could be memcached's, say, until an answer begins with one of Redis's types. */
static bool answers(struct parser *parser, struct slice head)
{
    parser->sure |= head.length > 0 && head.start[0] && strchr("+-:$*%_", head.start[0]);
    return true;
}

const struct protocol protocol_redis = {.unlabelled =
                                            "Redis's protocol have no label without --label auto",
                                        .answers_together = true,
                                        .recognises = recognises,
                                        .take = take,
                                        .answers = answers};
