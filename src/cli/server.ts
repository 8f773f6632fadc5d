import { Server } from "../client/server.ts";
import type { Transport } from "../client/transport.ts";
import { ADVICE_HEADER } from "../protocol/advice.ts";
import { CoordError } from "../protocol/errors.ts";
import { httpTransport } from "../system/http-transport.ts";

const transport: Transport = (request) =>
  httpTransport({ ...request, headers: { ...request.headers, [ADVICE_HEADER]: "1" } });

/** An older server says that a token is not enough only in words. */
const blamesToken = ({ code, message, details }: CoordError): boolean =>
  code === "unauthorized" || (code === "forbidden" && Boolean(details.token_refused ?? /token/.test(message)));

/** `tokenSource` is added to a refusal of the token, since a command can find one in several places. */
export function serverAt(url: string, token: string, tokenSource?: string): Server {
  const onRefusal = (error: CoordError): CoordError | undefined =>
    tokenSource && blamesToken(error)
      ? new CoordError(error.code, `${error.message} ${tokenSource}`, error.details)
      : undefined;
  return new Server({ url, token, transport, onRefusal });
}
