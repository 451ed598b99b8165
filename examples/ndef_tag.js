// Prints the NDEF text and URLs on an NTAG or Ultralight, after writing one record if it is given.
//
//     npm install nfc-pcsc ndef
//     node ndef_tag.js "Jinmuyu JMY602A" text "Table 12"
//     node ndef_tag.js "Jinmuyu JMY602A" url https://example.org/menu
//     node ndef_tag.js "Jinmuyu JMY602A"
//
// nfc-pcsc reads and writes the tag's pages, and ndef encodes and decodes the records.
'use strict';

const ndef = require('ndef');
const { NFC } = require('nfc-pcsc');

const ULTRALIGHT_IN_ATR = Buffer.from('A000000306030003', 'hex');
const PAGE_SIZE = 4, CAPABILITY_PAGE = 3, FIRST_DATA_PAGE = 4;
// The data area is a list of TLVs: a type, a length and a value.
const PADDING_TLV = 0x00, NDEF_TLV = 0x03, LAST_TLV = 0xFE, LONG_LENGTH = 0xFF;
const MAKE_RECORD = new Map([['text', ndef.textRecord], ['url', ndef.uriRecord]]);
const WAIT_SECONDS = 30;

// Where the NDEF TLV is or belongs, and its value. The TLVs before it describe the chip.
function findMessage(area) {
  let endOfLast = 0;
  for (let at = 0; at + 1 < area.length && area[at] !== LAST_TLV;) {
    if (area[at] === PADDING_TLV) {
      at++;
      continue;
    }
    const long = area[at + 1] === LONG_LENGTH;
    const start = at + (long ? 4 : 2);
    const end = start + (long ? area.readUInt16BE(at + 2) : area[at + 1]);
    if (area[at] === NDEF_TLV) return { at, message: area.subarray(start, end) };
    at = endOfLast = end;
  }
  return { at: endOfLast, message: Buffer.alloc(0) };
}

// Writes those pages of the data area that differ, one after another.
async function store(reader, before, after) {
  for (let at = 0; at < after.length; at += PAGE_SIZE) {
    const page = after.subarray(at, at + PAGE_SIZE);
    if (!page.equals(before.subarray(at, at + PAGE_SIZE)))
      await reader.write(FIRST_DATA_PAGE + at / PAGE_SIZE, page);
  }
}

async function writeMessage(reader, area, message) {
  const { at } = findMessage(area);
  const size = message.length;
  const length = size < LONG_LENGTH ? [size] : [LONG_LENGTH, size >> 8, size & 0xFF];
  if (at + 1 + length.length + size > area.length)
    throw new Error(`the record is too long for this tag's ${area.length} bytes`);
  const written = Buffer.from(area);
  Buffer.from([NDEF_TLV, ...length, ...message, LAST_TLV]).copy(written, at);
  // The length is 0 until all else is written, so a tag taken away early never holds half a record.
  const empty = Buffer.from(written).fill(0, at + 1, at + 2);
  await store(reader, area, empty);
  await store(reader, empty, written);
}

async function useTag(reader, card, record) {
  if (!card.atr.includes(ULTRALIGHT_IN_ATR)) throw new Error('this card is no NTAG or Ultralight');
  const [magic, , eighths, access] = await reader.read(CAPABILITY_PAGE, PAGE_SIZE);
  if (magic !== 0xE1) throw new Error('the tag is not formatted for NDEF');
  const readArea = () => reader.read(FIRST_DATA_PAGE, 8 * eighths);
  if (record) {
    if (access !== 0) throw new Error('the tag is read-only');
    await writeMessage(reader, await readArea(), ndef.encodeMessage([record]));
  }
  // Anyone can write a tag, so its text is printed as JSON, with control characters escaped.
  for (const { type, value } of ndef.decodeMessage(findMessage(await readArea()).message))
    console.log(JSON.stringify({ type, value }));
}

function fail(error) {
  console.error(error.message);
  process.exit(1);
}

const [readerName, kind, content, ...extra] = process.argv.slice(2);
if (!readerName || extra.length > 0 || (kind !== undefined && !(MAKE_RECORD.has(kind) && content))) {
  console.error('usage: ndef_tag.js READER [text TEXT | url URL]');
  process.exit(2);
}
const record = kind && MAKE_RECORD.get(kind)(content);
// pcscd ends each name with two numbers. The second is the slot, where 00 is the antenna. The first
// changes when another reader is added. "Door 2" is what setup calls a second "Door".
const isWanted = ({ name }) => name.startsWith(readerName) && name.endsWith(' 00') &&
    !/^ \d/.test(name.slice(readerName.length, -' 00 00'.length));
let fitting = 0;
const waiting = setTimeout(() => fail(new Error(`no tag came to "${readerName}"`)),
                           WAIT_SECONDS * 1000);
new NFC().on('error', fail).on('reader', reader => {
  if (!isWanted(reader)) {
    reader.on('error', () => {}).close();
    return;
  }
  fitting++;
  reader.autoProcessing = false;
  reader.on('error', fail).once('card', card => {
    if (fitting > 1) fail(new Error(`"${readerName}" fits several readers`));
    clearTimeout(waiting);
    useTag(reader, card, record).then(() => process.exit(0), fail);
  });
});
