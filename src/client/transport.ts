export interface HttpRequest {
  url: string;
  method: string;
  headers: Record<string, string>;
  body: string | AsyncIterable<Uint8Array> | undefined;
  signal: AbortSignal;
}

export interface HttpResponse {
  status: number;
  header(name: string): string | undefined;
  body: AsyncIterable<Uint8Array>;
}

/** Sends one request. It follows no redirect, which would turn a POST into a GET or take the token elsewhere. */
export type Transport = (request: HttpRequest) => Promise<HttpResponse>;

/** Not every browser can iterate over a stream by itself. */
async function* chunksOf(stream: ReadableStream<Uint8Array> | null): AsyncGenerator<Uint8Array> {
  const reader = stream?.getReader();
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) yield next.value;
}

/** Works in Node, browsers and Workers. It sends only text. */
export const fetchTransport: Transport = async ({ url, body, ...init }) => {
  if (typeof body === "object") throw new TypeError("This transport cannot upload a stream.");
  const response = await fetch(url, { ...init, body, redirect: "manual" });
  return {
    status: response.status,
    header: (name) => response.headers.get(name) ?? undefined,
    body: chunksOf(response.body),
  };
};
