// The stored keys are made from these words. After changing how a title is read, empty title_keys in a migration.

export interface Word {
  text: string;
  stem: string;
}

/** A title without its case, punctuation and stop words. */
export interface Wording {
  /** What tells the members of a series apart, and so must be equal: numbers, letters, file names and negations. */
  marks: string[];
  /** The other words, each once. */
  words: Word[];
  /** Stems, marks and directions, in the order written. */
  sequence: string[];
}

export const wordSet = (words: string): Set<string> => new Set(words.split(/\s+/));

export const DIRECTIONS = wordSet("to into from with by over on than");

const STOP_WORDS = wordSet(`a an the of for in at as and or is are was were be been it its this that these those our my
  your their some we should please when so also just 的 了 在 和 把 中 请 一下 一个 の を に は が で と する`);

const MARKS = wordSet(`not no non never without off out up down before after min max zero one two three four five six
  seven eight nine ten eleven twelve first second third fourth fifth last ii iii iv vi vii viii ix 不 不要 未 无 非 取消`);

const IRREGULAR = new Map(
  Object.entries({
    ...{ wrote: "write", written: "write", rewrote: "rewrite", rewritten: "rewrite", built: "build", ran: "run" },
    ...{ made: "make", sent: "send", broke: "break", broken: "break", hid: "hide", hidden: "hide", shown: "show" },
    ...{ found: "find", kept: "keep", indices: "index", children: "child", docs: "documentation" },
  }),
);

const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]+/gu;
const TOKEN = /(?:(?<!\S)(?:[./]+|--))?[\p{L}\p{N}\p{M}]+(?:(?:[._/\\]+[:{[]?|::)[\p{L}\p{N}\p{M}]+)*(?:\+\+|#)?/gu;
const CODE =
  /[\p{N}._/\\:+#-]|^[\p{sc=Latin}\p{sc=Greek}]$|^第|[一二三四五六七八九十甲乙丙丁](?<!统一|唯一|補丁|补丁)/u;
/** Elsewhere "a" is an article. */
const LETTER_A =
  /\ba(?=\s*$|\s*[:,.)\]]|\s+(?:of|for|in|to|and|with)\b)|(?<=\b(?:part|phase|step|option|variant) )a\b/g;

let segmenter: Intl.Segmenter | undefined;

function spaceOut(run: string): string {
  segmenter ??= new Intl.Segmenter("zh", { granularity: "word" });
  return ` ${Array.from(segmenter.segment(run), ({ segment }) => segment).join(" ")} `;
}

function fold(title: string): string {
  const plain = /^[ -~]*$/.test(title)
    ? title
    : title
        .normalize("NFKD")
        .replace(/(?<=\p{sc=Latin})\p{M}+/gu, "")
        .normalize("NFC")
        .replace(UNSPACED, spaceOut);
  return plain
    .toLowerCase()
    .replace(/\b(?:\w+n['’]t|do not|does not|cannot)\b/g, "not")
    .replace(/['’]s\b/g, "")
    .replace(/\b(log|sign|set|clean|back|roll|check|time)[ -](in|out|up|back)\b/g, "$1$2")
    .replace(/\b(re|e|pre|un|de)-(?=[a-z])/g, "$1")
    .replace(LETTER_A, "a#");
}

/** Takes off plurals and tenses only. A full stemmer would also join "general" with "generate". */
export const stemOf = (word: string): string =>
  (IRREGULAR.get(word) ?? word)
    .replace(/(?<=..[^su])s$/, "")
    .replace(/(?<=[aeiouy].*)(?:ing|(?<!e)ed)$/, "")
    .replace(/(?<=...)(?:ie?|y)$/, "i")
    .replace(/(?<=..)e$/, "")
    .replace(/(?<=.)([a-z])\1$/, "$1");

/** Gives a function that reads titles, and remembers each word that it has met. */
export function titleReader(): (title: string) => Wording {
  const known = new Map<string, Word | "mark">();
  return (title) => {
    const marks: string[] = [];
    const words = new Map<string, Word>();
    const sequence: string[] = [];
    for (const text of fold(title).match(TOKEN) ?? []) {
      if (DIRECTIONS.has(text)) sequence.push(text);
      if (DIRECTIONS.has(text) || STOP_WORDS.has(text)) continue;
      const word = known.get(text) ?? (MARKS.has(text) || CODE.test(text) ? "mark" : { text, stem: stemOf(text) });
      known.set(text, word);
      if (word === "mark") marks.push(text);
      else words.set(word.stem, word);
      sequence.push(word === "mark" ? text : word.stem);
    }
    // Numbers keep their order, because "table 1, part 2" is not "table 2, part 1".
    const ordered = [...marks.filter((mark) => /\d/.test(mark)), ...marks.filter((mark) => !/\d/.test(mark)).sort()];
    return { marks: marks.length + words.size ? ordered : [title], words: [...words.values()], sequence };
  };
}
