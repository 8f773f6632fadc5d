import { z } from "zod";
import type { Database } from "../../kernel/database.ts";
import { nonNegativeInt, strings } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { findMessage, optionsOf } from "./store.ts";

export const tally = z.record(z.string(), strings).describe("For each option, whose last answer it is");

/** Far more than an option can hold, so that longer messages need not be read. */
const ANSWER_BYTES = 500;

const fold = (text: string): string => text.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim();

/** Without the quotes, emphasis and full stop that an answer may come in. */
const bare = (text: string): string => fold(text).replace(/^["'`*“‘« ]+|["'`*”’».!。 ]+$/g, "");

/** Gives a function from an answer to the one option that it names, by its text or else by its number. */
function optionReader(options: readonly string[]): (answer: string) => string | undefined {
  const readings = [(text: string) => text.trim(), fold, bare].map((read) => ({ read, texts: options.map(read) }));
  // Among options such as 2, 4 and 8, the answer 3 does not mean the third.
  const byNumber = !options.some((option) => /^\d/.test(bare(option)));
  return (answer) => {
    for (const { read, texts } of readings) {
      const text = read(answer);
      const at = text ? texts.indexOf(text) : -1;
      if (at >= 0) return at === texts.lastIndexOf(text) ? options[at] : undefined;
    }
    return byNumber ? options[Number(/^(?:#|option )?(\d+)\)?$/.exec(bare(answer))?.[1]) - 1] : undefined;
  };
}

/** The votes in the thread that message `id` starts, if it has options. A reply that names no option changes nothing. */
export function tallyOf(db: Database, id: number): z.output<typeof tally> | undefined {
  const question = findMessage(db, id);
  const options = question?.thread === null && [...new Set(optionsOf(question))];
  if (!options || options.length === 0) return undefined;
  // A later message with options of its own is another question, so neither it nor a reply to it is an answer.
  const answers = db.each<{ sender: string; body: string }>(
    `SELECT sender, body, max(id) AS last FROM messages
     WHERE thread = ?1 AND options IS NULL AND writing IS NOT 1 AND octet_length(body) <= ${ANSWER_BYTES}
       AND reply_to NOT IN (SELECT id FROM messages WHERE thread = ?1 AND options IS NOT NULL)
     GROUP BY sender, body ORDER BY last`,
    id,
  );
  const optionIn = optionReader(options);
  const votes = new Map<string, string>();
  for (const { sender, body } of answers) {
    const option = optionIn(body);
    if (option !== undefined) votes.set(sender, option);
  }
  const voters = [...votes.keys()].sort();
  return Object.fromEntries(options.map((option) => [option, voters.filter((name) => votes.get(name) === option)]));
}

export const readTallies = operation({
  name: "read_tallies",
  toolset: null,
  description: "The votes on several questions. A message that does not start a thread with options is left out.",
  effect: "read",
  input: { ids: z.array(nonNegativeInt).max(1000) },
  output: { tallies: z.array(z.object({ id: nonNegativeInt, tally })) },
  run: ({ ids }, { db }) => ({
    tallies: [...new Set(ids)].flatMap((id) => {
      const votes = tallyOf(db, id);
      return votes ? [{ id, tally: votes }] : [];
    }),
  }),
});
