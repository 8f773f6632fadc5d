/** Every page of a list, for clients. `fetchPage` adds the paging arguments to its own. */
export async function allPages<Page>(
  fetchPage: (paging: { limit: number; cursor: string | undefined }) => Promise<Page>,
): Promise<Page[]> {
  const pages: Page[] = [];
  let cursor: string | undefined;
  do {
    const page = await fetchPage({ limit: 1000, cursor });
    pages.push(page);
    cursor = (page as { next_cursor?: string }).next_cursor;
  } while (cursor);
  return pages;
}
