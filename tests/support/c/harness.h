/* The lock-step link between a test and a firmware process, one line at a time.
 *
 *   in   F hex          bytes from the host
 *        T n            let a sequence run on
 *   out  S hex          bytes to the host
 *        L ns ns hex    a latch: when, how long its bits had stood ready, and the pattern
 *        P us           a sequence began
 *        .              done with that line */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static void feed(const uint8_t *bytes, size_t count);
static void run_on(unsigned long amount);

static void print_hex(const uint8_t *bytes, size_t count)
{
    while (count--) {
        putchar("0123456789abcdef"[*bytes >> 4]);
        putchar("0123456789abcdef"[*bytes++ & 15]);
    }
    putchar('\n');
}

static void print_latch(unsigned long long ns, unsigned long long spare_ns, const uint8_t *pattern,
                        size_t count)
{
    printf("L %llu %llu ", ns, spare_ns);
    print_hex(pattern, count);
}

static int digit(char c)
{
    return c <= '9' ? c - '0' : c - 'a' + 10;
}

static int serve(void)
{
    static char line[1 << 20];
    static uint8_t bytes[1 << 19];
    while (puts("."), fflush(stdout), fgets(line, sizeof line, stdin)) {
        size_t count = 0;
        if (line[0] == 'T') {
            run_on(strtoul(line + 2, NULL, 10));
            continue;
        }
        for (const char *at = line + 2; *at != '\n'; at += 2)
            bytes[count++] = (uint8_t)(digit(at[0]) << 4 | digit(at[1]));
        feed(bytes, count);
    }
    return 0;
}
