/* Sends the self-test's result over an ATmega's serial port, and stops. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

int spm_selftest(void);

int main(void)
{
    const int failed = spm_selftest();
    const char line[] = {'=', (char)('0' + failed / 10), (char)('0' + failed % 10), '\n', '\n'};
    UCSR0B = 1 << TXEN0;
    for (unsigned k = 0; k < sizeof line; k++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = line[k];
    }
    cli();
    sleep_mode();
    return 0;
}
