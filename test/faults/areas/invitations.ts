// Three people race to redeem each invitation, while its maker may be withdrawing it.
import { setTimeout as sleep } from "node:timers/promises";
import { allMet } from "../calls.ts";

export const start = (world) => async () => {
  const dice = world.dice("invitations");
  const send = async (...request) => (await world.insist(dice, ...request)).result;
  const invitations = [];
  while (world.goesOn(() => allMet(met({ invitations })))) {
    const name = `person-${invitations.length}`;
    const { id, code } = await send("POST", "/admin/invitations", { name, projects: ["invited"] });
    const soon = (...request) => sleep(dice.pick(500)).then(() => send(...request));
    const [withdrawal, ...tries] = await Promise.all([
      dice.chance(0.5) ? soon("DELETE", `/admin/invitations/${id}`) : undefined,
      ...[1, 2, 3].map(() => soon("POST", "/join", { code })),
    ]);
    invitations.push({ name, code, withdrawal, tries });
    await sleep(300);
  }

  const { tokens } = await send("GET", "/admin/tokens");
  const works = async (token) => !(await world.server.http("POST", "/api/invited/check_paths", {}, token)).error;
  for (const invitation of invitations) {
    const { name, code, tries } = invitation;
    const joined = tries.find(({ token }) => token);
    Object.assign(invitation, {
      state: (await send("POST", "/join/preview", { code })).error?.state ?? "open",
      tokens: tokens.filter((token) => token.person?.name === name || token.name === name).length,
      works: joined && (await works(joined.token)) && (await works(joined.agent_token)),
    });
  }
  return { invitations };
};

const winners = ({ tries }) => tries.filter(({ token }) => token).length;

export function* check({ invitations }) {
  for (const invitation of invitations) {
    const { name, withdrawal, tries, state, tokens, works } = invitation;
    if (winners(invitation) > 1 || tokens > 2) yield `redeemed twice: ${name}`;
    if (winners(invitation) > 0 && !works) yield `lost token: ${name}`;
    if (tokens !== (state === "used" ? 2 : 0)) yield `half redeemed: ${name} is ${state}, with ${tokens} tokens`;
    if (state !== (withdrawal?.withdrawn ? "withdrawn" : "used")) yield `wrong state: ${name} is ${state}`;
    for (const { error } of [...tries, withdrawal ?? {}])
      if (error && error.state !== state) yield `wrong state: ${name} is ${state}, but one was told: ${error.message}`;
  }
}

export const met = ({ invitations }) => ({
  invitations: invitations.length,
  redeemed: invitations.filter(winners).length,
  withdrawn: invitations.filter(({ withdrawal }) => withdrawal?.withdrawn).length,
});

export const plants = {
  "redeemed twice"({ invitations }) {
    invitations.find(winners).tries.push({ token: "another" });
  },
  "half redeemed"({ invitations }) {
    invitations.find(winners).tokens = 1;
  },
  "wrong state"({ invitations }) {
    invitations.find(winners).withdrawal = { withdrawn: true };
  },
};
