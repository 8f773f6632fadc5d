// The protobuf frames of Feishu's long connection: `pbbp2.Frame` in its SDKs.

/** A field's number and its value: a varint, or bytes with a length. */
type Field = [number, bigint | Buffer];

const [SEQ_ID, LOG_ID, SERVICE, METHOD, HEADER, PAYLOAD] = [1, 2, 3, 4, 5, 8];
const [KEY, VALUE] = [1, 2];
const [VARINT, BYTES] = [0, 2];

export interface Frame {
  headers: Map<string, string>;
  payload: Buffer;
  /** All but the payload, which an acknowledgement has to repeat. */
  fields: Field[];
}

function varint(value: bigint): Buffer {
  const bytes: number[] = [];
  let rest = BigInt.asUintN(64, value);
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

const encode = (fields: Field[]): Buffer =>
  Buffer.concat(
    fields.flatMap(([number, value]) =>
      typeof value === "bigint"
        ? [varint(BigInt(number * 8 + VARINT)), varint(value)]
        : [varint(BigInt(number * 8 + BYTES)), varint(BigInt(value.length)), value],
    ),
  );

function decode(bytes: Buffer): Field[] {
  let at = 0;
  const take = (length: number): Buffer => {
    if (at + length > bytes.length) throw new Error("A frame is cut short.");
    at += length;
    return bytes.subarray(at - length, at);
  };
  const readVarint = (): bigint => {
    for (let value = 0n, shift = 0n; shift < 70n; shift += 7n) {
      const byte = take(1).readUInt8();
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return value;
    }
    throw new Error("A frame has a number that is too long.");
  };
  const fields: Field[] = [];
  while (at < bytes.length) {
    const tag = Number(readVarint());
    const [number, type] = [tag >>> 3, tag & 7];
    if (type === VARINT) fields.push([number, readVarint()]);
    else if (type === BYTES) fields.push([number, take(Number(readVarint()))]);
    // Fields of a fixed width are skipped, since no frame has one today.
    else if (type === 1 || type === 5) take(type === 1 ? 8 : 4);
    else throw new Error("A frame is not protobuf.");
  }
  return fields;
}

const bytesOf = (fields: Field[], wanted: number): Buffer[] =>
  fields.flatMap(([number, value]) => (number === wanted && typeof value !== "bigint" ? [value] : []));

const header = (key: string, value: string): Field => [
  HEADER,
  encode([
    [KEY, Buffer.from(key)],
    [VALUE, Buffer.from(value)],
  ]),
];

export function readFrame(bytes: Buffer): Frame {
  const fields = decode(bytes);
  const headers = bytesOf(fields, HEADER).map(decode);
  return {
    headers: new Map(headers.map((pair) => [bytesOf(pair, KEY).join(""), bytesOf(pair, VALUE).join("")])),
    payload: Buffer.concat(bytesOf(fields, PAYLOAD)),
    fields: fields.filter(([number]) => number !== PAYLOAD),
  };
}

export const pingFrame = (service: number): Buffer =>
  encode([[SEQ_ID, 0n], [LOG_ID, 0n], [SERVICE, BigInt(service)], [METHOD, 0n], header("type", "ping")]);

/** `response` is what a webhook would have answered, such as the toast for a press. */
export function acknowledgement({ fields }: Frame, tookMs: number, code: number, response?: unknown): Buffer {
  const data = response === undefined ? undefined : Buffer.from(JSON.stringify(response)).toString("base64");
  const added: Field[] = [header("biz_rt", String(tookMs)), [PAYLOAD, Buffer.from(JSON.stringify({ code, data }))]];
  return encode([...fields, ...added].sort(([a], [b]) => a - b));
}

const MAX_UNFINISHED = 16;
const MAX_PARTS = 64;

/** Gives a function that takes frames, and gives an event's payload once all of its parts have come, in any order. */
export function partJoiner(): (frame: Frame) => Buffer | undefined {
  const unfinished = new Map<string, Map<number, Buffer>>();
  return ({ headers, payload }) => {
    const [sum, seq] = [Number(headers.get("sum") ?? 1), Number(headers.get("seq") ?? 0)];
    if (!(Number.isInteger(seq) && seq >= 0 && seq < sum && sum <= MAX_PARTS)) return undefined;
    const id = `${sum} ${headers.get("message_id")}`;
    const parts = (unfinished.get(id) ?? new Map<number, Buffer>()).set(seq, payload);
    unfinished.delete(id);
    if (parts.size === sum) return Buffer.concat([...parts].sort(([a], [b]) => a - b).map(([, part]) => part));
    // The oldest is dropped. It was never acknowledged, so Feishu sends it again.
    const [oldest = ""] = unfinished.set(id, parts).keys();
    if (unfinished.size > MAX_UNFINISHED) unfinished.delete(oldest);
    return undefined;
  };
}
