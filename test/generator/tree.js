// A generated script as a tree. A block is a list of statements. A statement is a string, or a list
// of strings and blocks.

function renderStatement(statement) {
  if (typeof statement === 'string') return statement;
  return statement.map((part) => (typeof part === 'string' ? part : renderBlock(part))).join('');
}

/** An empty block would be a syntax error. */
function renderBlock(block) {
  return block.map(renderStatement).join('\n') || ':';
}

/** Every block that is one step smaller, the largest cuts first. */
function* smallerBlocks(block) {
  for (let length = block.length; length > 0; length >>= 1) {
    for (let start = 0; start < block.length; start += length) yield block.toSpliced(start, length);
  }
  for (const [index, statement] of block.entries()) {
    if (typeof statement === 'string') continue;
    for (const [place, part] of statement.entries()) {
      if (typeof part === 'string') continue;
      yield block.toSpliced(index, 1, ...part);
      for (const smaller of smallerBlocks(part)) {
        yield block.with(index, statement.with(place, smaller));
      }
    }
  }
}

module.exports = { renderBlock, smallerBlocks };
