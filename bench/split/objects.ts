// The built objects, for a Worker in another process.
import { WorkerEntrypoint } from "cloudflare:workers";

export { Directory, Project } from "../../dist/worker.js";

export default class extends WorkerEntrypoint {
  forward(binding, name, method, args) {
    return this.env[binding].getByName(name)[method](...args);
  }
}
