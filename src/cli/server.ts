import { Server } from "../client/server.ts";
import { CoordError } from "../protocol/errors.ts";
import { httpTransport } from "../system/http-transport.ts";

/** `tokenSource` is added to a refusal of the token, since a command can find one in several places. */
export function serverAt(url: string, token: string, tokenSource?: string): Server {
  const onRefusal = ({ code, message, details }: CoordError): CoordError | undefined =>
    tokenSource && (code === "unauthorized" || code === "forbidden") && /token/.test(message)
      ? new CoordError(code, `${message} ${tokenSource}`, details)
      : undefined;
  return new Server({ url, token, transport: httpTransport, onRefusal });
}
