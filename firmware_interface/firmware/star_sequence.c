/* In row k, an element in column c shows `second` if k & c has odd parity. Working that out for
 * each element is too slow for an 8-bit chip. But from row k - 1 to row k exactly the low bits 0
 * to t of the row number flip, where t counts the trailing zeros of k, so the elements that change
 * sides depend on t alone, and are tabulated once. */
#include "star_sequence.h"

#include <string.h>

#include "star_config.h"
#include "star_hal.h"

void star_shift_pattern(const uint8_t *pattern)
{
    for (const uint8_t *at = pattern + STAR_BUFFER_BYTES; at != pattern;)
        star_hal_shift(*--at);
}

#if STAR_PLAYS

/* One bit per element, the first element of a block in the top bit. */
static uint8_t flips[STAR_PLANES][STAR_BLOCKS];
static uint8_t sides[STAR_BLOCKS];

static const uint8_t *reference_pattern, *first_pattern, *second_pattern;
static uint16_t lead, row_mask, run_mask, row;
static uint32_t references_due;

void star_sequence_start(const star_schedule *schedule, const uint8_t *reference,
                         const uint8_t *first, const uint8_t *second)
{
    reference_pattern = reference;
    first_pattern = first;
    second_pattern = second;
    row_mask = (uint16_t)((1UL << schedule->rows_log2) - 1);
    run_mask = (uint16_t)((1UL << schedule->run_log2) - 1);
    references_due = lead = schedule->lead;
    row = 0;

    memset(flips, 0, sizeof flips);
    uint16_t column = 1, filled = 0;
    for (uint16_t element = 0; element < STAR_ELEMENTS; element++) {
        const uint8_t bit = (uint8_t)(0x80 >> element % 8);
        uint8_t parity = 0;
        uint16_t rest = column;
        for (uint8_t t = 0; t < STAR_PLANES; t++, rest >>= 1) {
            parity ^= rest & 1;
            if (parity)
                flips[t][element / 8] |= bit;
        }
        if (++filled == schedule->group) {
            filled = 0;
            column++;
        }
    }
}

/* The bits of byte b of a block that come before bit n of the block, and those that belong to
 * element e. All of these fold to constants, which leaves a few instructions per element. */
#define CLAMP(n) ((n) < 0 ? 0 : (n) > 8 ? 8 : (n))
#define BEFORE(n, b) ((uint8_t)(0xFF00u >> CLAMP((n) - 8 * (b))))
#define OWNED(e, b) (BEFORE(((e) + 1) * STAR_BITS, b) ^ BEFORE((e) * STAR_BITS, b))
#define PICK(e, b) \
    if (OWNED(e, b) != 0 && (side & (0x80 >> (e)))) \
        mask |= OWNED(e, b);
#define MIX(b) \
    if ((b) < STAR_BITS) { \
        uint8_t mask = 0; \
        PICK(0, b) PICK(1, b) PICK(2, b) PICK(3, b) PICK(4, b) PICK(5, b) PICK(6, b) PICK(7, b) \
        const uint8_t base = *--first; \
        star_hal_shift(base ^ ((base ^ *--second) & mask)); \
    }

static void shift_row(void)
{
    const uint8_t *first = first_pattern + STAR_BUFFER_BYTES;
    const uint8_t *second = second_pattern + STAR_BUFFER_BYTES;
    for (const uint8_t *block = sides + STAR_BLOCKS; block != sides;) {
        const uint8_t side = *--block;
        MIX(15) MIX(14) MIX(13) MIX(12) MIX(11) MIX(10) MIX(9) MIX(8)
        MIX(7) MIX(6) MIX(5) MIX(4) MIX(3) MIX(2) MIX(1) MIX(0)
    }
}

static void flip_sides(void)
{
    uint8_t t = 0;
    /* No column has a bit above the last plane, so higher bits of the row change nothing more. */
    for (uint16_t rest = row; !(rest & 1) && t + 1 < STAR_PLANES; rest >>= 1)
        t++;
    const uint8_t *flip = flips[t];
    for (uint8_t *block = sides; block != sides + STAR_BLOCKS;)
        *block++ ^= *flip++;
}

void star_sequence_shift(void)
{
    if (references_due) {
        references_due--;
        star_shift_pattern(reference_pattern);
        return;
    }
    if (row == 0)
        memset(sides, 0, sizeof sides);
    else
        flip_sides();
    shift_row();
    row = (uint16_t)((row + 1u) & row_mask);
    references_due = (row & run_mask) == 0;
    if (row == 0)
        references_due += lead;
}

#endif
