/* The board's side of the starfd serial protocol: C99, no heap, no hardware. */
#ifndef STAR_CORE_H
#define STAR_CORE_H

#include <stdint.h>

/* Call once at start. Shows the all-zero pattern. */
void star_init(void);

/* Call with each byte from the host, outside interrupts. Replies go to star_hal_send. */
void star_receive(uint8_t byte);

#endif
