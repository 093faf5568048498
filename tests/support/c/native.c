/* A port of the core to this computer. T counts slots. */
#include <assert.h>

#include "harness.h"
#include "star_config.h"
#include "star_core.h"
#include "star_hal.h"
#include "star_sequence.h"

void star_hal_send(uint8_t byte)
{
    static uint8_t frame[2 * STAR_MAX_FRAME];
    static size_t count;
    frame[count++] = byte;
    if (byte == 0 && count > 1) {
        printf("S ");
        print_hex(frame, count);
        count = 0;
    }
}

static uint8_t chain[STAR_BUFFER_BYTES];
static size_t shifted;
static int playing;

void star_hal_shift(uint8_t byte)
{
    chain[STAR_BUFFER_BYTES - ++shifted] = byte;
}

void star_hal_latch(void)
{
    assert(shifted == STAR_BUFFER_BYTES);
    shifted = 0;
    print_latch(0, 0, chain, STAR_PATTERN_BYTES);
}

void star_hal_play(uint32_t dwell_us)
{
    playing = 1;
    printf("P %lu\n", (unsigned long)dwell_us);
}

void star_hal_stop(void)
{
    playing = 0;
}

static void feed(const uint8_t *bytes, size_t count)
{
    while (count--)
        star_receive(*bytes++);
}

static void run_on(unsigned long slots)
{
    while (playing && slots--) {
#if STAR_PLAYS
        star_sequence_shift();
#endif
        star_hal_latch();
    }
}

int main(void)
{
    star_init();
    return serve();
}
