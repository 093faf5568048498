/* Runs an AVR image under simavr, wired to a chain of 74HC595s. T counts microseconds.
 * Usage: avr IMAGE.elf REGISTERS */
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <string.h>

#include "harness.h"

enum { DDRB = 0x24, PORTB = 0x25, SPCR = 0x4C, SPSR = 0x4D, SPDR = 0x4E };
enum { SPIF = 0x80, SPI2X = 0x01, SPE = 0x40, DORD = 0x20, MSTR = 0x10, CPOL_CPHA = 0x0C };
enum { NOT_ENABLE = 0x02, CHAIN_PINS = 0x2E, LATCH_PIN = 2 };
enum { CYCLES_PER_US = 16, BYTE_CYCLES = 1389 /* at 115200 baud */, QUIET_US = 40000 };

static avr_t *avr;
static uint8_t chain[1024], sent[4096];
static size_t registers, sent_count;
static int shifting, latch_level;
static avr_cycle_count_t shifted_at;

static void fail(const char *what)
{
    fprintf(stderr, "%s\n", what);
    exit(1);
}

/* chain[0] is the register nearest the chip, with QA in its top bit. */
static avr_cycle_count_t end_transfer(avr_t *chip, avr_cycle_count_t when, void *unused)
{
    const uint8_t byte = chip->data[SPDR];
    memmove(chain + 1, chain, registers - 1);
    for (int clock = 0; clock < 8; clock++) {
        const int mosi = byte >> (chip->data[SPCR] & DORD ? clock : 7 - clock) & 1;
        chain[0] = (uint8_t)(chain[0] >> 1 | mosi << 7);
    }
    shifting = 0;
    shifted_at = when;
    chip->data[SPSR] |= SPIF;
    return 0;
}

/* simavr takes 100 us over every SPI byte, whatever the clock. This takes the data sheet's eight
 * clocks, and two cycles more for the flag. */
static void start_transfer(avr_t *chip, avr_io_addr_t address, uint8_t byte, void *unused)
{
    static const int dividers[] = {4, 16, 64, 128};
    const uint8_t control = chip->data[SPCR];
    if (shifting)
        fail("SPDR was written during a transfer");
    if ((control & (SPE | MSTR | CPOL_CPHA)) != (SPE | MSTR))
        fail("the SPI is not a master in mode 0");
    if ((chip->data[DDRB] & CHAIN_PINS) != CHAIN_PINS)
        fail("the chain's pins are not outputs");
    shifting = 1;
    chip->data[SPDR] = byte;
    chip->data[SPSR] &= (uint8_t)~SPIF;
    const int divider = dividers[control & 3] >> (chip->data[SPSR] & SPI2X);
    avr_cycle_timer_register(chip, 8 * divider + 2, end_transfer, NULL);
}

static void on_latch_pin(avr_irq_t *irq, uint32_t value, void *unused)
{
    const int level = value & 1;
    if (level && !latch_level) {
        if (shifting)
            fail("latched in the middle of a transfer");
        print_latch(avr->cycle * 1000 / CYCLES_PER_US,
                    (avr->cycle - shifted_at) * 1000 / CYCLES_PER_US, chain, registers);
    }
    latch_level = level;
}

static void on_serial(avr_irq_t *irq, uint32_t value, void *unused)
{
    sent[sent_count++ % sizeof sent] = (uint8_t)value;
}

static void run_cycles(avr_cycle_count_t cycles)
{
    for (const avr_cycle_count_t end = avr->cycle + cycles; avr->cycle < end;) {
        const int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed)
            fail("the chip stopped");
    }
}

static void run_on(unsigned long us)
{
    run_cycles((avr_cycle_count_t)us * CYCLES_PER_US);
}

static avr_irq_t *serial(int line)
{
    return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), line);
}

static void feed(const uint8_t *bytes, size_t count)
{
    const int ends_frame = count && bytes[count - 1] == 0;
    while (count--) {
        avr_raise_irq(serial(UART_IRQ_INPUT), *bytes++);
        run_cycles(BYTE_CYCLES);
    }
    /* Until a reply has ended, or it is plain that none will come. */
    for (int us = 0; ends_frame && us < (sent_count ? 10 : 1) * QUIET_US; us += 100) {
        if (sent_count > 1 && sent[sent_count - 1] == 0)
            break;
        run_on(100);
    }
    if (sent_count) {
        printf("S ");
        print_hex(sent, sent_count);
        sent_count = 0;
    }
}

int main(int argc, char **argv)
{
    static elf_firmware_t image;
    uint32_t no_flags = 0;
    if (argc != 3 || elf_read_firmware(argv[1], &image) != 0)
        fail("usage: avr IMAGE.elf REGISTERS");
    registers = strtoul(argv[2], NULL, 10);
    memset(chain, 0xA7, sizeof chain);

    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    image.frequency = CYCLES_PER_US * 1000000;
    avr_load_firmware(avr, &image);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr->io[AVR_DATA_TO_IO(SPDR)].w.c = start_transfer;
    avr_irq_register_notify(serial(UART_IRQ_OUTPUT), on_serial, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), LATCH_PIN),
                            on_latch_pin, NULL);
    run_on(5000);
    if (avr->data[PORTB] & NOT_ENABLE)
        fail("the registers' outputs were never enabled");
    return serve();
}
