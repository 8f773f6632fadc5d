// `npm run bench` runs every part; `npm run bench -- bytes` runs the parts named.
import { bytes } from "./bytes.ts";

const PARTS = { bytes };

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = chosen.find((name) => !(name in PARTS));
if (unknown) throw new Error(`There is no part ${unknown}. There are: ${Object.keys(PARTS).join(", ")}.`);
for (const name of chosen) await PARTS[name]();
