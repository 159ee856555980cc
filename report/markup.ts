/**
 * HTML and SVG in which text stays text: only `element` and `trusted` make markup, and everything
 * else is escaped.
 */

export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | number | undefined | readonly Content[];
type Attributes = Record<string, string | number | undefined>;

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

function escape(text: string | number): string {
  if (typeof text === 'number') return String(Math.round(text * 100) / 100);
  // XML has no way at all to write most control characters.
  return text
    .replace(/[&<>"]/g, (character) => ENTITIES[character] ?? '')
    .replace(/[^\P{Cc}\n]|[\uFFFE\uFFFF]|\p{Cs}/gu, '\uFFFD');
}

export function render(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (content === undefined) return '';
  return typeof content === 'object' ? content.map(render).join('') : escape(content);
}

export const trusted = (source: string): Markup => new Markup(source);

export function element(name: string, attributes: Attributes = {}, ...children: Content[]): Markup {
  const list = Object.entries(attributes).map(([key, value]) =>
    value === undefined ? '' : ` ${key}="${escape(value)}"`,
  );
  return new Markup(`<${name}${list.join('')}>${render(children)}</${name}>`);
}

export const FONT = "system-ui, -apple-system, 'Segoe UI', 'DejaVu Sans', sans-serif";

export function svgDocument(width: number, height: number, content: Content): string {
  const attributes = {
    xmlns: 'http://www.w3.org/2000/svg',
    width,
    height,
    viewBox: `0 0 ${width} ${height}`,
    'font-family': FONT,
    'font-size': 12,
    fill: '#1c2128',
  };
  const background = element('rect', { width, height, fill: '#fff' });
  return `${render(element('svg', attributes, background, content))}\n`;
}
