import { Server } from "@modelcontextprotocol/server";

/** Enough microtasks for the SDK to strike off the call that it has just answered. */
const TURNS = 8;

/**
 * A server for one request, which closes a moment late. Closing at once aborts the signal of a call that is already
 * answered, and in workerd an abort is a twentieth of all that a write costs. Only speed depends on `TURNS`.
 */
export class RequestServer extends Server {
  protected override async _onclose(): Promise<void> {
    for (let turn = 0; turn < TURNS; turn++) await undefined;
    super._onclose();
  }
}
