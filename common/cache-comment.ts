/** The comment that keeps a command out of the cache. */
export const NO_CACHE_COMMENT = /(^|\s)#\s*hs:\s*no-cache\b/i;
