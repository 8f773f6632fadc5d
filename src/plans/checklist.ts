import type { Draft, Entry } from "./draft.ts";
import { generateIds } from "./ids.ts";
import { bodyOf, type Item, parseMarkdown } from "./markdown.ts";
import { addSpecKit, isSpecKit } from "./spec-kit.ts";

/** Each checkbox is a task, and a nested one is a subtask. Only Spec Kit's order means anything. */
export function readChecklist(text: string, draft: Draft): string {
  const entries = new Map<Item, Entry>();
  const items = new Map<Entry, Item>();
  const checklist = parseMarkdown(text, draft);
  for (const item of checklist.items) {
    const { line, state, text: title } = item;
    const entry = draft.add({ id: "", title, line, state, description: bodyOf(item), needs: [] });
    entries.set(item, entry);
    items.set(entry, item);
  }
  const specKit = isSpecKit(checklist.items);
  if (specKit) addSpecKit(entries, checklist.prose, draft);
  const parentOf = (item: Item | undefined): string | undefined => item?.parent && entries.get(item.parent)?.id;
  const placeBy = (key: "id" | "place") => (entry: Entry) => {
    const item = items.get(entry);
    const parent = item?.parent && entries.get(item.parent);
    const place = [parent?.[key] ?? parent?.id, item?.group];
    for (let heading = item?.heading; heading && !item?.parent; heading = heading.above) place.push(heading.text);
    return place.map((text) => text?.slice(0, 500)).join(" ");
  };
  generateIds(draft, placeBy("id"), placeBy("place"));
  for (const [item, entry] of entries) entry.parent = parentOf(item);
  return specKit ? "Spec Kit" : "Markdown checklist";
}
