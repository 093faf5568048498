# make ELEMENTS=256 BITS=4                          builds star.hex
# make flash ELEMENTS=256 BITS=4 PORT=/dev/ttyACM0  writes it to an Arduino
# Settings that are not given come from star_config.h.
SETTINGS = ELEMENTS BITS BAUD SERIAL PLAYS MAX_FRAME
DEFINES = $(foreach key,$(SETTINGS),$(if $($(key)),-DSTAR_$(key)=$($(key))))
SOURCES = star_core.c star_frame.c star_sequence.c port_atmega328p.c
AVR_FLAGS = -mmcu=atmega328p -DF_CPU=16000000UL -std=c99 -Os -Wall -Wextra
# A Nano with the old bootloader needs 57600.
UPLOAD_BAUD = 115200

# Always built afresh, so that an image never carries an earlier run's settings.
.PHONY: star.hex flash clean

star.hex:
	avr-gcc $(AVR_FLAGS) $(DEFINES) -o star.elf $(SOURCES)
	avr-objcopy -O ihex -R .eeprom star.elf $@
	avr-size star.elf

flash: star.hex
	$(if $(PORT),,$(error Name the board's port, as in: make flash PORT=/dev/ttyACM0))
	avrdude -p atmega328p -c arduino -P $(PORT) -b $(UPLOAD_BAUD) -U flash:w:star.hex:i

clean:
	rm -f star.elf star.hex
