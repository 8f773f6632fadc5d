/**
 * When the object closes a hibernating socket whose client has never spoken, workerd sends the close frame but keeps
 * the connection until the object next sleeps. A self-hosted Worker therefore stands in between, and hangs up itself.
 */
export function relaySocket(inner: WebSocket): WebSocket {
  const { 0: client, 1: outer } = new WebSocketPair();
  for (const [from, to] of [
    [inner, outer],
    [outer, inner],
  ] as const) {
    const isOpen = (): boolean => to.readyState === WebSocket.OPEN;
    from.addEventListener("message", ({ data }) => void (isOpen() && to.send(data)));
    // Codes from 1005 to 1015 describe a failure, and most cannot be sent.
    from.addEventListener(
      "close",
      ({ code, reason }) => void (isOpen() && to.close(code >= 3000 ? code : 1000, reason)),
    );
    from.addEventListener("error", () => void (isOpen() && to.close(1011)));
  }
  outer.accept();
  inner.accept();
  return client;
}
