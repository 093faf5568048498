/* What a port gives the core. */
#ifndef STAR_HAL_H
#define STAR_HAL_H

#include <stdint.h>

/* Send one byte to the host. May block. */
void star_hal_send(uint8_t byte);

/* Take one byte of the next pattern, without showing it. A pattern comes last byte first, and is
 * STAR_BUFFER_BYTES long: zeros fill it up to a multiple of eight elements. */
#ifdef __AVR_ATmega328P__
#include "port_atmega328p.h"
#else
void star_hal_shift(uint8_t byte);
#endif

/* Switch all elements at once to the pattern last shifted, and only then return. */
void star_hal_latch(void);

/* Until star_hal_stop, latch every dwell_us microseconds, and call star_sequence_shift before each
 * latch, the first too. Neither function is needed if STAR_PLAYS is 0. */
void star_hal_play(uint32_t dwell_us);
void star_hal_stop(void);

#endif
