import { afterAll, beforeAll } from "vitest";
import { startServer } from "./server.ts";

/** One server for a test file. `bounce` kills it and starts it again on the same port and data. */
export function sharedServer(options = {}) {
  const server = {
    async bounce() {
      Object.assign(server, await server.restart());
    },
  };
  beforeAll(async () => {
    Object.assign(server, await startServer(options));
  });
  afterAll(() => server.stop());
  return server;
}
