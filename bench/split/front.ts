// The built Worker, with its objects reached by RPC in another process.
import worker from "../../dist/worker.js";

const remote = ({ OBJECTS }, binding) => ({
  getByName: (name) =>
    new Proxy(
      {},
      {
        get:
          (_, method) =>
          (...args) =>
            OBJECTS.forward(binding, name, method, args),
      },
    ),
});

export default {
  fetch: (request, env, ctx) =>
    worker.fetch(request, { ...env, PROJECT: remote(env, "PROJECT"), DIRECTORY: remote(env, "DIRECTORY") }, ctx),
};
