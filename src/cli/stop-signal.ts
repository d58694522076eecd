/** Aborts at the first SIGTERM, SIGINT or SIGHUP. A second one of the same kind ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.once(name, () => controller.abort());
  return controller.signal;
}
