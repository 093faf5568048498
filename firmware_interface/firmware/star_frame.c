#include "star_frame.h"

#include "star_hal.h"

enum { FULL_BLOCK = 254, LEAST_FRAME = 4 };

static uint16_t crc16(const uint8_t *bytes, size_t length)
{
    uint16_t crc = 0xFFFF;
    while (length--) {
        crc ^= (uint16_t)((unsigned)*bytes++ << 8);
        for (uint8_t bit = 0; bit < 8; bit++)
            crc = (uint16_t)(crc & 0x8000u ? (crc << 1) ^ 0x1021 : crc << 1);
    }
    return crc;
}

/* Undo COBS in place. Returns the new length, or 0 if the bytes are not COBS. */
static size_t unstuff(uint8_t *bytes, size_t count)
{
    size_t from = 0, to = 0;
    while (from < count) {
        const size_t block = bytes[from++] - 1u;
        if (block > count - from)
            return 0;
        for (size_t i = 0; i < block; i++)
            bytes[to++] = bytes[from++];
        if (block != FULL_BLOCK && from < count)
            bytes[to++] = 0;
    }
    return to;
}

size_t star_frame_take(star_decoder *decoder, uint8_t byte)
{
    uint8_t *const bytes = decoder->bytes;
    const size_t count = decoder->count;
    if (byte != 0) {
        if (count < STAR_MAX_ENCODED)
            bytes[count] = byte;
        if (count <= STAR_MAX_ENCODED)
            decoder->count++;
        return 0;
    }
    decoder->count = 0;
    size_t length = count <= STAR_MAX_ENCODED ? unstuff(bytes, count) : 0;
    if (length < LEAST_FRAME || length > STAR_MAX_FRAME)
        return 0;
    length -= 2;
    return crc16(bytes, length) == (bytes[length] | (unsigned)bytes[length + 1] << 8) ? length : 0;
}

void star_frame_send(uint8_t *frame, size_t length)
{
    const uint16_t crc = crc16(frame, length);
    frame[length++] = (uint8_t)crc;
    frame[length++] = (uint8_t)(crc >> 8);

    star_hal_send(0);
    for (size_t at = 0;;) {
        uint8_t block = 0;
        while (block < FULL_BLOCK && at + block < length && frame[at + block] != 0)
            block++;
        star_hal_send((uint8_t)(block + 1));
        for (uint8_t i = 0; i < block; i++)
            star_hal_send(frame[at++]);
        if (at == length)
            break;
        if (block < FULL_BLOCK)
            at++; /* the zero that ended this block */
    }
    star_hal_send(0);
}
