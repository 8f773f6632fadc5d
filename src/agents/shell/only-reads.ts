const READER =
  /^\s*(?:$|(?:cd|pwd|ls|cat|head|tail|wc|grep|rg|echo|which|stat|diff|sleep|true|sed -n '?[\d,]+p'?|git (?:status|log|diff|show|blame|grep|ls-files|rev-parse))(?:\s|$))/;

/** Whether a command cannot change any file. It errs towards no, which only costs a little time. */
export function onlyReads(command: string): boolean {
  const line = command.replace(/\d?>(?:&\d|\s*\/dev\/null)/g, "");
  return !/[>`(]|--output|--pre| -i\b/.test(line) && line.split(/[|&;\n]/).every((part) => READER.test(part));
}
