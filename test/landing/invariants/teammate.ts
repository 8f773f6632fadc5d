// Someone who pushes to the base branch with plain git, past the queue and its check.
import { join } from "node:path";
import { tempFolder } from "../../support/server.ts";
import { handsIn } from "./moves.ts";

export function teammate(origin, env) {
  const folder = tempFolder();
  handsIn(folder, env).git("clone", "-q", origin, "clone");
  const hands = handsIn(join(folder, "clone"), env);
  const revision = (name) => hands.ask("rev-parse", name).trim();
  /** Every tip that it pushed. Any other that origin has had is the product's. */
  const tips = [revision("HEAD")];
  let files = 0;
  let secrets = 0;

  /** Builds on the tip with `change`, again whenever a landing gets in first. */
  function publish(change) {
    for (let tries = 0; tries < 50; tries++) {
      hands.git("fetch", "-q");
      hands.git("reset", "--hard", "origin/main");
      const tip = revision("HEAD");
      change();
      if (revision("HEAD") === tip) return;
      if (hands.git("push", `--force-with-lease=main:${tip}`, "origin", "HEAD:main"))
        return tips.push(revision("HEAD"));
    }
    throw new Error("The teammate cannot push.");
  }

  const team = {
    tips,
    hasBroken: false,
    /** Each edit is a file's text, a function of its present text, or null to delete it. */
    push(edits) {
      team.hasBroken ||= Boolean(edits.broken);
      publish(() => {
        for (const [path, edit] of Object.entries(edits)) {
          if (edit === null) hands.remove(path);
          else hands.write(path, typeof edit === "function" ? edit(hands.read(path)) : edit);
        }
        hands.git("add", "-A");
        hands.git("commit", "-m", "A teammate's commit");
      });
    },
    pushFile: () => team.push({ [`team/${++files}.txt`]: `file ${files}\n`, "team/count.txt": `${files}\n` }),
    mend: () => team.push({ broken: null }),
    leakSecret: () => team.push({ [`secret-${++secrets}.env`]: `secret ${secrets}\n` }),
    /** Rewrites history without the latest secret, and then leaks another for the next time. */
    removeSecret(how) {
      publish(() => {
        const leak = hands
          .ask("log", "--format=%H", "--diff-filter=A", "--", `secret-${secrets}.env`)
          .trim()
          .split("\n")
          .at(-1);
        if (how === "dropping what followed") hands.git("reset", "--hard", `${leak}~`);
        else if (!hands.git("rebase", "--onto", `${leak}~`, leak)) hands.git("rebase", "--abort");
      });
      team.leakSecret();
    },
  };
  return team;
}
