/** The style sheet of the HTML report. */
import { FONT } from './markup';

export const STYLE = `
body {
  font: 14px/1.45 ${FONT};
  color: #1c2128;
  background: #fff;
  max-width: 1240px;
  min-width: 900px;
  margin: 0 auto;
  padding: 24px 28px 48px;
}
h1 { font-size: 22px; margin: 0; overflow-wrap: anywhere; }
h2 { font-size: 16px; margin: 28px 0 8px; }
.note, dt, th { color: #5b6470; font-weight: 400; }
.note { margin: 2px 0; overflow-wrap: anywhere; }
dl { display: flex; gap: 12px; margin: 20px 0 0; }
dd { margin: 0; font-size: 22px; font-weight: 600; }
dl div { flex: 1; padding: 10px 14px; background: #f6f7f9; border-radius: 6px; }
ol { margin: 0; padding-left: 22px; }
li { margin: 3px 0; overflow-wrap: anywhere; }
.tools { display: flex; gap: 6px; align-items: center; margin-bottom: 8px; }
.tools .note { margin-left: auto; }
label { margin-left: 8px; }
button {
  font: inherit;
  padding: 3px 12px;
  border: 1px solid #c9ced6;
  border-radius: 5px;
  background: #fff;
  cursor: pointer;
}
.chart { border: 1px solid #d9dde3; border-radius: 6px; }
svg { display: block; width: 100%; font-size: 12px; fill: #1c2128; }
#scroller { overflow-y: scroll; cursor: grab; border-block: 1px solid #d9dde3; }
#rows { position: sticky; top: 0; }
#tip {
  position: fixed;
  max-width: 460px;
  padding: 8px 11px;
  background: #1c2128;
  color: #fff;
  border-radius: 6px;
  font-size: 13px;
  pointer-events: none;
  overflow-wrap: anywhere;
}
code { font: 12px ui-monospace, 'DejaVu Sans Mono', monospace; overflow-wrap: anywhere; }
#tip code { display: block; margin-bottom: 4px; color: #b8e6d3; }
table { border-collapse: collapse; width: 100%; }
th, td {
  padding: 4px 10px;
  border-bottom: 1px solid #e3e6ea;
  text-align: right;
  white-space: nowrap;
}
tr > :nth-child(2) { text-align: left; white-space: normal; width: 100%; }`;
