// Boot the firmware on an emulated RP2040: node run.mjs JUDGE_FOLDER FILES.img SECONDS
//
// The board's output goes to stdout. A line of JSON on stderr tells how the run ended, the peak of
// the stack in bytes, and the emulated seconds.
import fs from "node:fs";
import { createRequire } from "node:module";
import net from "node:net";
import path from "node:path";
import timers from "node:timers/promises";

const [folder, imagePath, secondsAllowed] = process.argv.slice(2);
const { Simulator } = createRequire(path.resolve(folder, "index.js"))("rp2040js");

const FLASH_START = 0x10000000, FLASH_BYTES = 2 << 20, RAM_START = 0x20000000, RAM_END = 0x20042000;
const HEAP_BYTES = 200 << 10; // a Pico W's
const LWIP_SEND_BUFFER = 6400;
const TRY_AGAIN = -11, NOT_OPEN = -9, RESET = -104;
const READABLE = 1, WRITABLE = 4, HUNG_UP = 0x10, INVALID = 0x20;

const simulator = new Simulator();
const chip = simulator.rp2040, processor = chip.core, clock = simulator.clock;
let deepestStack = RAM_END;

function end(how) {
  const report = { ended: how, stack: RAM_END - deepestStack, seconds: clock.nanos / 1e9 };
  fs.writeSync(2, JSON.stringify(report) + "\n");
  process.exit();
}

function bytesAt(address, length) {
  const [memory, start] = address >= RAM_START ? [chip.sram, RAM_START] : [chip.flash, FLASH_START];
  return Buffer.from(memory.buffer, memory.byteOffset + address - start, length);
}

// Traffic ends the processor's sleep, as the radio's interrupt does.
function interrupt() {
  processor.eventRegistered ||= !processor.waiting;
  processor.waiting = false;
}

class Link {
  received = Buffer.alloc(0);

  constructor(port) {
    this.tcp = net.connect({ port, host: "127.0.0.1", allowHalfOpen: true, noDelay: true });
    this.tcp.on("data", (more) => (this.received = Buffer.concat([this.received, more])));
    this.tcp.on("end", () => (this.hasEnded = true));
    this.tcp.on("error", () => (this.isBroken = true));
    for (const event of ["connect", "data", "end", "error"]) this.tcp.on(event, interrupt);
  }

  get room() {
    return this.tcp.connecting ? 0 : LWIP_SEND_BUFFER - this.tcp.writableLength;
  }
}

const links = new Map();
// What emulator.c and loopback.c may ask for.
const favours = {
  now: () => Math.round(Date.now() / 1000),
  heapBytes: () => HEAP_BYTES,
  exit: ({ number }) => end(number ? "exception" : "returned"),
  connect({ socket, number }) {
    if (!links.has(socket)) links.set(socket, new Link(number));
    const link = links.get(socket);
    return link.isBroken ? RESET : link.tcp.connecting ? TRY_AGAIN : 0;
  },
  poll({ link, number }) {
    if (!link) return INVALID;
    if (link.isBroken) return number | HUNG_UP;
    const canRead = link.hasEnded || link.received.length > 0;
    return number & (READABLE * canRead + WRITABLE * (link.room > 0));
  },
  read({ link, data, number }) {
    if (!link) return NOT_OPEN;
    if (!link.received.length) return link.isBroken ? RESET : link.hasEnded ? 0 : TRY_AGAIN;
    const length = link.received.copy(bytesAt(data, number));
    link.received = link.received.subarray(length);
    return length;
  },
  write({ link, data, number }) {
    if (!link || link.isBroken) return link ? RESET : NOT_OPEN;
    const length = Math.min(number, link.room);
    if (length <= 0) return TRY_AGAIN;
    link.tcp.write(Buffer.from(bytesAt(data, length)), interrupt);
    return length;
  },
  close({ link, socket }) {
    link?.tcp.destroySoon();
    links.delete(socket);
    return 0;
  },
};

chip.peripherals[0x40070] = {
  writeUint32Atomic(_, address) {
    const message = bytesAt(address, 20); // a message_t
    const [name, socket, data, number] = [0, 4, 8, 12].map((at) => message.readInt32LE(at));
    const favour = favours[bytesAt(name, 16).toString().split("\0")[0]];
    message.writeInt32LE(favour({ socket, link: links.get(socket), data, number }) | 0, 16);
  },
};
chip.peripherals[0x40060].readUint32 = () => Number(Math.random() < 0.5); // the source of entropy
chip.peripherals[0x40058].onWatchdogTrigger = () => end("reset"); // machine.reset also comes here
chip.onBreak = () => end("crash");
chip.logger = Object.fromEntries(["debug", "info", "warn", "error"].map((name) => [name, () => {}]));
const [uart] = chip.uart;
uart.onByte = (byte) => fs.writeSync(1, Uint8Array.of(byte));
uart.checkInterrupts = () => {}; // the emulator would raise "sent" for ever

// Loading the ROM resets the chip and erases its flash, so that comes first.
chip.loadBootrom(new Uint32Array(Uint8Array.from(fs.readFileSync(path.join(folder, "rom.bin"))).buffer));
const image = fs.readFileSync(imagePath);
chip.flash.set(fs.readFileSync(path.join(folder, "firmware.bin")));
chip.flash.set(image, FLASH_BYTES - image.length);
processor.PC = FLASH_START;

function execute(instructions) {
  const { registers } = processor;
  while (instructions-- && !processor.waiting) {
    clock.tick(8 * processor.executeInstruction()); // a cycle takes 8 ns at 125 MHz
    if (registers[13] < deepestStack) deepestStack = registers[13];
  }
}

const MILLISECOND = 1e6;
while (clock.nanos / 1e9 < secondsAllowed) {
  execute(25000);
  // Sleep is skipped, unless a server may be about to answer: servers live in real time.
  const waitsForServer = processor.waiting && links.size > 0;
  await (waitsForServer ? timers.setTimeout(1) : timers.setImmediate());
  const untilAlarm = clock.nanosToNextAlarm || MILLISECOND;
  if (processor.waiting) clock.tick(waitsForServer ? Math.min(untilAlarm, MILLISECOND) : untilAlarm);
}
end("out of time");
