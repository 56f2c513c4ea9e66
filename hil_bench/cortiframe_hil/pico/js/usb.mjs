// The USB serial port as a full-speed host sees it: packets take time on one shared wire, frames
// start each millisecond, and nothing leaves the board while the host's buffer is full.

const BYTE_NS = 8e3 / 12;
const OVERHEAD_BYTES = 13; // token, handshake and gaps (USB 2.0, table 5-9)
const PACKET_BYTES = 64;
const HOST_BUFFER_BYTES = 4096;
const ATTACH_NS = 110e6; // a host waits 100 ms after a plug goes in, then resets the device
const [AVAILABLE, FULL, LENGTH] = [1 << 10, 1 << 15, 0x3ff];
const DOUBLE_BUFFERED = 1 << 30;
const [FRAME_NUMBER, FRAME_INTERRUPT] = [0x48, 1 << 17];

export class Usb {
  constructor({ mcu, clock }, USBCDC) {
    this.mcu = mcu;
    this.clock = clock;
    this.connected = this.open = false;
    this.arrived = false; // a transfer has ended since the host last looked
    this.toHost = [];
    this.unread = 0;
    this.toBoard = [];
    this.waiting = []; // the addresses of the buffer controls that wait for the wire
    this.room = 0; // for the packet that the board will take next
    this.wireFreeAt = 0;
    this.sent = mcu.clock.createAlarm(() => this.onSent());

    const controller = (this.controller = mcu.usbCtrl);
    const cdc = (this.cdc = new USBCDC(controller));
    const ready = mcu.clock.createAlarm(() => (this.connected = this.arrived = true));
    cdc.cdcSetControlLineState = () => (cdc.initialized = true); // not until the port is opened
    controller.onUSBEnabled = () => controller.resetAlarm.schedule(ATTACH_NS);
    cdc.onDeviceConnected = () => ready.schedule(1e5);
    this.setLines = USBCDC.prototype.cdcSetControlLineState.bind(cdc);
    controller.onEndpointRead = (endpoint, size) => {
      if (endpoint !== cdc.outEndpoint) return;
      this.room = size;
      this.deliver();
    };
    const updated = controller.DPRAMUpdated.bind(controller);
    controller.DPRAMUpdated = (offset, value) => {
      if (cdc.inEndpoint < 0 || offset !== 0x80 + 8 * cdc.inEndpoint) updated(offset, value);
      else if (value & AVAILABLE) this.onFilled(offset, value);
    };
    this.startFrames();
  }

  startFrames() {
    const { controller } = this;
    const frame = this.mcu.clock.createAlarm(() => {
      controller.sofFrameNumber++;
      if (this.connected) controller.intRaw |= FRAME_INTERRUPT;
      controller.checkInterrupts();
      frame.schedule(1e6);
    });
    frame.schedule(1e6);
    const read = controller.readUint32.bind(controller);
    controller.readUint32 = (offset) => {
      if (offset === FRAME_NUMBER) {
        controller.intRaw &= ~FRAME_INTERRUPT;
        controller.checkInterrupts();
      }
      return read(offset);
    };
  }

  setOpen(open) {
    this.open = open;
    this.setLines(open ? 3 : 0); // DTR and RTS
    this.take();
  }

  write(bytes) {
    for (let at = 0; at < bytes.length; at += PACKET_BYTES) {
      this.toBoard.push(bytes.subarray(at, at + PACKET_BYTES));
    }
    this.deliver();
  }

  take() {
    const bytes = Buffer.concat(this.toHost);
    [this.toHost, this.unread] = [[], 0];
    this.send();
    return bytes;
  }

  /** Book the wire for a packet, and return how long from now it ends. */
  book(bytes) {
    const now = this.clock.nanos;
    this.wireFreeAt = Math.max(now, this.wireFreeAt) + (bytes + OVERHEAD_BYTES) * BYTE_NS;
    return this.wireFreeAt - now;
  }

  deliver() {
    if (!this.room || !this.toBoard.length) return;
    const packet = this.toBoard.shift();
    this.room = 0;
    this.controller.endpointReadDone(this.cdc.outEndpoint, packet, this.book(packet.length) / 1e3);
  }

  onFilled(offset, value) {
    const control = this.controller.readEndpointControlReg(this.cdc.inEndpoint, false);
    const both = control & DOUBLE_BUFFERED && (value >>> 16) & AVAILABLE;
    this.waiting = both ? [offset, offset + 2] : [offset];
    this.send();
  }

  send() {
    const busy = this.sent.due !== Infinity;
    if (busy || !this.waiting.length || !this.open || this.unread >= HOST_BUFFER_BYTES) return;
    this.sent.schedule(this.book(this.mcu.usbDPRAMView.getUint16(this.waiting[0], true) & LENGTH));
  }

  onSent() {
    const { usbDPRAM, usbDPRAMView } = this.mcu;
    const endpoint = this.cdc.inEndpoint;
    const address = this.waiting.shift();
    const control = usbDPRAMView.getUint16(address, true);
    const start = this.controller.getEndpointBufferOffset(endpoint, false) + 32 * (address & 2);
    const length = control & LENGTH;
    this.toHost.push(usbDPRAM.slice(start, start + length));
    this.unread += length;
    if (length < PACKET_BYTES || this.unread >= HOST_BUFFER_BYTES) this.arrived = true;
    usbDPRAMView.setUint16(address, control & ~(AVAILABLE | FULL), true);
    if (this.waiting.length) this.send();
    else this.controller.indicateBufferReady(endpoint, false);
  }
}
