import { pruneCutoff } from "../../protocol/time.ts";
import type { Database } from "../kernel/database.ts";

/** A message in a chat that stands for some mail, so that it can be edited and replied to. */
export interface Post {
  destination: number;
  message: number;
  ref: string;
  /** The text of a question that still has its buttons. */
  open_text?: string | null;
  /** Which part of a written reply it is, and a digest of what it shows. */
  part?: number;
  digest?: string;
}

export function rememberPost(db: Database, post: Post): void {
  const now = Date.now();
  const { destination } = post;
  db.put("integrations_posts", { open_text: null, part: null, digest: null, ...post, at: now });
  // Ids rise with time, so only the oldest need looking at.
  const oldest = db.get<{ message: number; at: number }>(
    "SELECT message, at FROM integrations_posts WHERE destination = ? ORDER BY message LIMIT 1",
    destination,
  );
  if (oldest && oldest.at < pruneCutoff(now))
    db.run("DELETE FROM integrations_posts WHERE destination = ? AND message = ?", destination, oldest.message);
}

export const messageOfPost = (db: Database, destination: number, ref: string): number | undefined =>
  db.value<number>(
    "SELECT message FROM integrations_posts WHERE destination = ? AND ref = ? ORDER BY message DESC LIMIT 1",
    destination,
    ref,
  );
