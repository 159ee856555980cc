/** Lets the type checker prove that a type holds no functions, and so can be stored or sent. */

type Primitive = string | number | bigint | boolean | null | undefined;

type Plain<Value> = Value extends Primitive
  ? Value
  : Value extends (...args: never[]) => unknown
    ? never
    : PlainCollection<Value>;

type PlainCollection<Value> =
  Value extends ReadonlyMap<infer Key, infer Item>
    ? ReadonlyMap<Plain<Key>, Plain<Item>>
    : Value extends ReadonlySet<infer Item>
      ? ReadonlySet<Plain<Item>>
      : { [Name in keyof Value]: Plain<Value[Name]> };

/** `Assert<IsPlainData<X>>` compiles only if X is plain data all the way down. */
export type IsPlainData<Value> = [Value] extends [Plain<Value>] ? true : false;
export type Assert<Claim extends true> = Claim;
