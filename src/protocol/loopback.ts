const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/;
const OTHER_SPELLINGS = /^(?:(?:.*\.)?localhost\.?|0\.0\.0\.0|\[::(?:ffff:7f\w\w:\w+)?\])$/;

/** Strict, for deciding what to trust: only the names that are loopback on every system. */
export const isLoopback = ({ hostname }: URL): boolean => LOOPBACK.test(hostname);

/** Lenient, for deciding what no other machine can reach: also `*.localhost`, `0.0.0.0` and the like. */
export const isThisMachine = (url: URL): boolean => isLoopback(url) || OTHER_SPELLINGS.test(url.hostname);
