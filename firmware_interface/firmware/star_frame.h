/* Frames: COBS between zero bytes, checked by a CRC-16. */
#ifndef STAR_FRAME_H
#define STAR_FRAME_H

#include <stddef.h>
#include <stdint.h>

#include "star_config.h"

#define STAR_MAX_ENCODED (STAR_MAX_FRAME + STAR_MAX_FRAME / 254 + 1)

/* Starts as all zeros. */
typedef struct {
    uint8_t bytes[STAR_MAX_ENCODED];
    size_t count; /* one past the buffer's size marks a frame that is too long */
} star_decoder;

/* Take one byte. If it ends a sound frame, return the length of that frame without its CRC, which
 * stands in decoder->bytes until the next call. Otherwise return 0. */
size_t star_frame_take(star_decoder *decoder, uint8_t byte);

/* Send a frame of this type, number and body. `frame` needs room for two more bytes. */
void star_frame_send(uint8_t *frame, size_t length);

#endif
