/** The ways in which a command goes through all of its environment. */

const LISTINGS = /\bprintenv\b|\/environ\b|\b(env|export|set)(\s+-[0p])?\s*($|[|>;)`'"])/m;

export const mayListEnvironment = (code: string): boolean => LISTINGS.test(code);
