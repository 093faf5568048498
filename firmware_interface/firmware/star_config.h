/* The board that this firmware is built for. Edit these, or pass them to make. */
#ifndef STAR_CONFIG_H
#define STAR_CONFIG_H

#ifndef STAR_ELEMENTS
#define STAR_ELEMENTS 64
#endif

/* Bits per element. */
#ifndef STAR_BITS
#define STAR_BITS 4
#endif

#ifndef STAR_BAUD
#define STAR_BAUD 115200
#endif

/* At most 24 ASCII characters. */
#ifndef STAR_NAME
#define STAR_NAME "starfd reference"
#endif

/* Tells boards of one kind apart. 0 means none. */
#ifndef STAR_SERIAL
#define STAR_SERIAL 0
#endif

/* 0 leaves out sequences, which take most of the RAM. */
#ifndef STAR_PLAYS
#define STAR_PLAYS 1
#endif

/* The longest frame before COBS. 136 carries 256 elements of 4 bits in one piece. */
#ifndef STAR_MAX_FRAME
#define STAR_MAX_FRAME 136
#endif

/* The shortest slot that the port keeps up with while it still answers commands. This is the
 * figure for a 16 MHz ATmega328P; measure your own for another port. */
#ifndef STAR_MIN_DWELL_US
#define STAR_MIN_DWELL_US (25 + STAR_BLOCKS * 2 * (1 + STAR_BITS))
#endif

/* Nothing below is a setting. */

#if STAR_ELEMENTS < 1 || STAR_ELEMENTS > 65535 || STAR_BITS < 1 || STAR_BITS > 16
#error "A board has 1 to 65535 elements of 1 to 16 bits"
#endif
#if STAR_MAX_FRAME < 48 || STAR_MAX_FRAME > 1024
#error "STAR_MAX_FRAME must be from 48 to 1024"
#endif

#define STAR_PATTERN_BYTES ((STAR_ELEMENTS * 1UL * STAR_BITS + 7) / 8)

/* A block is eight elements, which fill exactly STAR_BITS bytes. Buffers hold whole blocks. */
#define STAR_BLOCKS ((STAR_ELEMENTS + 7UL) / 8)
#define STAR_BUFFER_BYTES (STAR_BLOCKS * STAR_BITS)

/* The bits that it takes to number the elements from 1. */
#define STAR_PAST(n) ((STAR_ELEMENTS * 1UL >> (n)) != 0)
#define STAR_PAST_4(n) (STAR_PAST(n) + STAR_PAST(n + 1) + STAR_PAST(n + 2) + STAR_PAST(n + 3))
#define STAR_PLANES (STAR_PAST_4(0) + STAR_PAST_4(4) + STAR_PAST_4(8) + STAR_PAST_4(12))

#endif
