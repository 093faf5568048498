#include "star_core.h"

#include <stdbool.h>
#include <string.h>

#include "star_config.h"
#include "star_frame.h"
#include "star_hal.h"
#include "star_sequence.h"

enum { VERSION = 1, REPLY = 0x80, MAX_NAME = 24, PIECE_BYTES = STAR_MAX_FRAME - 8 };
enum { HELLO = 1, LOAD, LATCH, READ, STATUS, STORE, PLAY };
enum { OK, UNKNOWN, BAD_LENGTH, BAD_VALUE, MISMATCH, NOT_GREETED, BUSY };
enum { BLANK, SHOWING, PLAYING };

typedef char STAR_NAME_is_too_long[sizeof STAR_NAME <= MAX_NAME + 1 ? 1 : -1];

static star_decoder decoder;
static uint8_t staged[STAR_BUFFER_BYTES], latched[STAR_BUFFER_BYTES];
static bool greeted;
static uint8_t mode;
static uint32_t check;

/* A reply overwrites its command, to save RAM: a handler reads its arguments before it writes. */
static uint8_t *const body = decoder.bytes + 2;
static uint8_t *reply_end;

static uint32_t number_at(uint8_t offset, uint8_t size)
{
    uint32_t value = 0;
    while (size--)
        value = value << 8 | body[offset + size];
    return value;
}

static void reply_number(uint32_t value, uint8_t size)
{
    for (; size--; value >>= 8)
        *reply_end++ = (uint8_t)value;
}

static void reply_bytes(const void *bytes, size_t count)
{
    memcpy(reply_end, bytes, count);
    reply_end += count;
}

/* zlib's CRC-32 of what gave `crc` (0 for nothing), followed by these bytes. */
static uint32_t crc32(uint32_t crc, const uint8_t *bytes, size_t length)
{
    crc = ~crc;
    while (length--) {
        crc ^= *bytes++;
        for (uint8_t bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ UINT32_C(0xEDB88320) : crc >> 1;
    }
    return ~crc;
}

static bool within_pattern(uint32_t start, size_t count)
{
    return start < STAR_PATTERN_BYTES && count <= STAR_PATTERN_BYTES - start;
}

static void show_latched(void)
{
    star_shift_pattern(latched);
    star_hal_latch();
}

static uint8_t on_hello(void)
{
    greeted = true;
    reply_number(VERSION, 1);
    reply_number(STAR_PLAYS ? 1 : 0, 1);
    reply_number(STAR_ELEMENTS, 2);
    reply_number(STAR_BITS, 1);
    reply_number(STAR_MAX_FRAME, 2);
    reply_number(STAR_PLAYS ? STAR_MIN_DWELL_US : 0, 4);
    reply_number(STAR_SERIAL, 4);
    reply_bytes(STAR_NAME, sizeof STAR_NAME - 1);
    return OK;
}

static uint8_t on_load(size_t count)
{
    const uint32_t start = number_at(0, 4);
    if (!within_pattern(start, count))
        return BAD_VALUE;
    memcpy(staged + start, body + 4, count);
    return OK;
}

static uint8_t on_latch(void)
{
    const uint32_t claimed = number_at(0, 4);
    if (claimed != crc32(0, staged, STAR_PATTERN_BYTES))
        return MISMATCH;
#if STAR_PLAYS
    star_hal_stop();
#endif
    memcpy(latched, staged, sizeof latched);
    show_latched();
    mode = SHOWING;
    check = claimed;
    return OK;
}

static uint8_t on_read(void)
{
    const uint32_t start = number_at(0, 4);
    const size_t count = (size_t)number_at(4, 2);
    if (count < 1 || count > PIECE_BYTES || !within_pattern(start, count))
        return BAD_VALUE;
    reply_bytes(latched + start, count);
    return OK;
}

static uint8_t on_status(void)
{
    reply_number(mode, 1);
    reply_number(check, 4);
    return OK;
}

#if STAR_PLAYS
enum { SCHEDULE_BYTES = 10, MAX_ROWS_LOG2 = 16 };
#define MAX_DWELL_US UINT32_C(4000000)

static uint8_t banks[2][STAR_BUFFER_BYTES];

static uint8_t on_store(void)
{
    if (body[0] > 1)
        return BAD_VALUE;
    if (mode == PLAYING)
        return BUSY;
    memcpy(banks[body[0]], staged, sizeof staged);
    return OK;
}

static uint8_t on_play(void)
{
    const star_schedule schedule = {body[0], body[1], (uint16_t)number_at(2, 2),
                                    (uint16_t)number_at(4, 2)};
    const uint32_t dwell_us = number_at(6, 4), claimed = number_at(SCHEDULE_BYTES, 4);
    if (schedule.rows_log2 > MAX_ROWS_LOG2 || schedule.run_log2 > schedule.rows_log2 ||
        schedule.group == 0 || dwell_us < STAR_MIN_DWELL_US || dwell_us > MAX_DWELL_US)
        return BAD_VALUE;
    uint32_t crc = crc32(0, latched, STAR_PATTERN_BYTES);
    crc = crc32(crc, banks[0], STAR_PATTERN_BYTES);
    crc = crc32(crc, banks[1], STAR_PATTERN_BYTES);
    if (claimed != crc32(crc, body, SCHEDULE_BYTES))
        return MISMATCH;
    if (mode == PLAYING)
        return claimed == check ? OK : BUSY;
    mode = PLAYING;
    check = claimed;
    star_sequence_start(&schedule, latched, banks[0], banks[1]);
    star_hal_play(dwell_us);
    return OK;
}
#endif

static uint8_t obey(uint8_t type, size_t length)
{
    if (!greeted && type != HELLO)
        return NOT_GREETED;
    switch (type) {
    case HELLO:
        return on_hello();
    case LOAD:
        return length > 4 ? on_load(length - 4) : BAD_LENGTH;
    case LATCH:
        return length == 4 ? on_latch() : BAD_LENGTH;
    case READ:
        return length == 6 ? on_read() : BAD_LENGTH;
    case STATUS:
        return length == 0 ? on_status() : BAD_LENGTH;
#if STAR_PLAYS
    case STORE:
        return length == 1 ? on_store() : BAD_LENGTH;
    case PLAY:
        return length == SCHEDULE_BYTES + 4 ? on_play() : BAD_LENGTH;
#endif
    default:
        return UNKNOWN;
    }
}

void star_init(void)
{
    show_latched();
}

void star_receive(uint8_t byte)
{
    uint8_t *const frame = decoder.bytes;
    const size_t length = star_frame_take(&decoder, byte);
    if (length == 0 || (frame[0] & REPLY))
        return;
    reply_end = body + 1;
    body[0] = obey(frame[0], length - 2);
    frame[0] |= REPLY;
    star_frame_send(frame, (size_t)(reply_end - frame));
}
