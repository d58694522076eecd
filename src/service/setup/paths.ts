/** Where `init` writes a configuration, and where `install` and `doctor` look for one that is not yet installed. */
export const LOCAL_CONFIG_PATH = 'pcvd.toml';
