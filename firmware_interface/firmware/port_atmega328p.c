/* The port for an Arduino Uno or Nano (ATmega328P, 16 MHz) and a chain of 74HC595 shift registers.
 *
 *   D11 (MOSI)  SER of the first register      D10 (OC1B)  every RCLK, pulled down
 *   D13 (SCK)   every SRCLK                    D9          every /OE, pulled up
 *
 * Bit n of the pattern appears on output n of the chain, counted from QA of the first register. */
#include <avr/interrupt.h>
#include <avr/io.h>

#include "star_config.h"
#include "star_core.h"
#include "star_hal.h"
#include "star_sequence.h"

#define BAUD STAR_BAUD
#define BAUD_TOL 3 /* 115200 baud is 2.1% off at 16 MHz, as on every Arduino */
#include <util/setbaud.h>

#define NOT_ENABLE _BV(PB1)
#define LATCH _BV(PB2)
#define DATA _BV(PB3)
#define CLOCK _BV(PB5)
#define INBOX_BYTES 64

#if F_CPU != 16000000
#error "The timer's steps and STAR_MIN_DWELL_US assume a 16 MHz clock"
#endif
/* setbaud.h only warns, and the board would then answer in noise. */
#define BIT_CYCLES ((USE_2X ? 8 : 16) * (UBRR_VALUE + 1))
#if UBRR_VALUE > 4095 || 100 * F_CPU > (100 + BAUD_TOL) * BIT_CYCLES * BAUD || \
    100 * F_CPU < (100 - BAUD_TOL) * BIT_CYCLES * BAUD
#error "A 16 MHz clock cannot make this baud rate within 3%: set STAR_BAUD to 115200 or 250000"
#endif
#if STAR_PLAYS && STAR_BAUD > 250000
#error "Above 250000 baud the serial interrupt takes time that sequences need: lower STAR_BAUD"
#endif
/* Of the 2048 bytes, 300 are left for the inbox, small variables and the stack. */
#if STAR_MAX_FRAME + 2 * STAR_BUFFER_BYTES + \
        STAR_PLAYS * (2 * STAR_BUFFER_BYTES + (STAR_PLANES + 1) * STAR_BLOCKS) > 1748
#error "This surface does not fit in an ATmega328P's RAM: make it smaller, or set STAR_PLAYS to 0"
#endif

static volatile uint8_t inbox[INBOX_BYTES], inbox_in, inbox_out;

ISR(USART_RX_vect)
{
    const uint8_t byte = UDR0, at = inbox_in, next = (at + 1) & (INBOX_BYTES - 1);
    if (next != inbox_out) { /* a lost byte fails its frame's CRC, and the host tries again */
        inbox[at] = byte;
        inbox_in = next;
    }
}

void star_hal_send(uint8_t byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}

void star_hal_latch(void)
{
    loop_until_bit_is_set(SPSR, SPIF);
    PORTB |= LATCH;
    PORTB &= (uint8_t)~LATCH;
}

#if STAR_PLAYS
/* The timer itself pulses the latch pin, so no interrupt's delay can move a slot's edge. When the
 * pulse ends, this shifts in the next slot. The serial interrupt may cut in. */
ISR(TIMER1_COMPB_vect, ISR_NOBLOCK)
{
    star_sequence_shift();
}

void star_hal_play(uint32_t dwell_us)
{
    uint32_t ticks = dwell_us * 2;
    uint8_t prescaler = _BV(CS11);
    if (dwell_us > 262144) {
        ticks = (dwell_us + 32) / 64;
        prescaler = _BV(CS12) | _BV(CS10);
    } else if (dwell_us > 32768) {
        ticks = (dwell_us + 2) / 4;
        prescaler = _BV(CS11) | _BV(CS10);
    }
    star_sequence_shift();
    loop_until_bit_is_set(SPSR, SPIF);

    /* Fast PWM up to ICR1, started just before it wraps, which is when the latch pin rises. */
    TCCR1A = _BV(COM1B1) | _BV(WGM11);
    TCCR1B = _BV(WGM13) | _BV(WGM12);
    OCR1B = 1;
    ICR1 = (uint16_t)(ticks - 1);
    TCNT1 = (uint16_t)(ticks - 2);
    TIFR1 = _BV(OCF1B);
    TIMSK1 = _BV(OCIE1B);
    TCCR1B = _BV(WGM13) | _BV(WGM12) | prescaler;
}

void star_hal_stop(void)
{
    /* Interrupts off, so that no slot starts while the timer lets go of the latch pin. */
    cli();
    TIMSK1 = 0;
    TCCR1B = 0;
    TCCR1A = 0;
    sei();
}
#endif

int main(void)
{
    PORTB = NOT_ENABLE;
    DDRB = NOT_ENABLE | LATCH | DATA | CLOCK;
    SPCR = _BV(SPE) | _BV(MSTR) | _BV(DORD);
    SPSR = _BV(SPI2X);
    SPDR = 0; /* star_hal_shift waits for the byte before, so there must be one */

    UCSR0A = USE_2X ? _BV(U2X0) : 0;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = UBRR_VALUE;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);

    /* The registers power up with random bits, so their outputs stay off until they are cleared. */
    star_init();
    PORTB &= (uint8_t)~NOT_ENABLE;

    sei();
    for (;;) {
        const uint8_t at = inbox_out;
        if (at != inbox_in) {
            const uint8_t byte = inbox[at];
            inbox_out = (at + 1) & (INBOX_BYTES - 1);
            star_receive(byte);
        }
    }
}
