// SPI 0 on the pins, edge by edge, at the rate that its registers ask for.

const [MISO, SCK, MOSI] = [0x00110011, 0x00440044, 0x00880088]; // where SPI 0 can put each

export function clockOutSpi({ mcu, clock, pins }) {
  const spi = mcu.spi[0];
  let sending, received, edge, halfNs;

  const alarm = mcu.clock.createAlarm(() => {
    const [polarity, phase] = [(spi.control0 >> 6) & 1, (spi.control0 >> 7) & 1];
    const bits = spi.dataBits;
    if (edge & 1 && edge < 2 * bits) {
      received = (received << 1) | (pins.inputsAt(clock.nanos) & pins.spi & MISO ? 1 : 0);
    } else if (edge < 2 * bits) {
      const bit = (sending >> (bits - 1 - edge / 2)) & 1;
      pins.spiLevels = (pins.spiLevels & ~MOSI) | (bit ? MOSI : 0);
    }
    const active = edge < 2 * bits ? (edge & 1) ^ phase : 0;
    pins.spiLevels = (pins.spiLevels & ~SCK) | (active ^ polarity ? SCK : 0);
    pins.update();
    // With phase 0 the block leaves a gap of one and a half clocks between words.
    if (++edge < 2 * bits + (phase ? 0 : 3)) alarm.schedule(halfNs);
    else finish.schedule(halfNs);
  });
  const finish = mcu.clock.createAlarm(() => spi.completeTransmit(received & 0xffff));

  spi.onTransmit = (value) => {
    [sending, received, edge, halfNs] = [value, 0, 0, 0.5e9 / spi.clockFrequency];
    alarm.schedule(0);
  };
}
