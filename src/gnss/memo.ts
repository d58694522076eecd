/** A function of one unchanging object, worked out once for each. */
export function memoized<Input extends object, Output>(compute: (input: Input) => Output): (input: Input) => Output {
  const known = new WeakMap<Input, Output>();
  return (input) => {
    let output = known.get(input);
    if (output === undefined) known.set(input, (output = compute(input)));
    return output;
  };
}
