/* The one part of the port that is inline, so that the core works out each byte of a slot while
 * the byte before it is on the wire. That halves the least dwell. */
#ifndef PORT_ATMEGA328P_H
#define PORT_ATMEGA328P_H

#include <avr/io.h>

__attribute__((always_inline)) static inline void star_hal_shift(uint8_t byte)
{
    /* Keeps the compiler from putting off the byte's arithmetic until after the wait. */
    __asm__ volatile("" : "+r"(byte));
    loop_until_bit_is_set(SPSR, SPIF);
    SPDR = byte;
}

#endif
