// The floor: a bare Worker and object, with no protocol, token, session or event.
export { Counter } from "./counter.ts";

export default {
  async fetch(request, env) {
    const { key } = await request.json();
    return Response.json({ new_value: await env.COUNTER.getByName("one").increment(key) });
  },
};
