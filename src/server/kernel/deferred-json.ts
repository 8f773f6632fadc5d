/**
 * Stands for a stored value in a result, and is parsed only while the result is being serialized. Small objects take
 * twenty times the memory of their text, so many large values must not be held parsed at once.
 */
export const deferredJson = (text: string): Record<string, unknown> => ({ toJSON: () => JSON.parse(text) });
