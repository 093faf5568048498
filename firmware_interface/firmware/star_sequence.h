/* Shifting patterns out: a stored one, or the cycle that PLAY stands for. */
#ifndef STAR_SEQUENCE_H
#define STAR_SEQUENCE_H

#include <stdint.h>

typedef struct {
    uint8_t rows_log2, run_log2;
    uint16_t lead, group;
} star_schedule;

/* Go to slot 0. The three buffers, of STAR_BUFFER_BYTES, must not change while it plays. */
void star_sequence_start(const star_schedule *schedule, const uint8_t *reference,
                         const uint8_t *first, const uint8_t *second);

/* Shift out the next slot's pattern. May be called from an interrupt. */
void star_sequence_shift(void);

/* Shift out one stored pattern. */
void star_shift_pattern(const uint8_t *pattern);

#endif
