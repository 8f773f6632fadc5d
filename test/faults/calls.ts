export const acknowledged = (calls, op, scope?) =>
  calls.filter((call) => call.op === op && !call.result.error && (!scope || call.args.scope === scope));

export const allMet = (counts) => Object.values(counts).every((count) => count > 0);

export const refused = (calls, code) => calls.filter((call) => call.result.error?.code === code);

/** For areas whose clients do nothing wrong, and so should meet no other refusal than these. */
export function* unexpectedRefusals(calls, ...codes) {
  for (const { client, op, result } of calls)
    if (result.error && !codes.includes(result.error.code))
      yield `refused: ${op} of ${client}: ${result.error.message}`;
}
