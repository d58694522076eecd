import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';

/** An authority in `dir`, made with the openssl command. Its certificates are good for 127.0.0.1 from now for two days. */
export function certificateAuthority(dir: string, authority = 'ca') {
  const make = (name: string, more: string[]) => {
    const files = { certFile: join(dir, `${name}.crt`), keyFile: join(dir, `${name}.key`) };
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${name}`.split(' ');
    execFileSync('openssl', [...request, '-keyout', files.keyFile, '-out', files.certFile, ...more], { stdio: 'pipe' });
    // Started by root, mosquitto reads its key as another user.
    chmodSync(files.keyFile, 0o644);
    return files;
  };
  const ca = make(authority, []);
  const extensions = ['-addext', 'subjectAltName=IP:127.0.0.1', '-addext', 'basicConstraints=CA:FALSE'];
  return {
    caFile: ca.certFile,
    issue: (name: string) => make(name, ['-CA', ca.certFile, '-CAkey', ca.keyFile, ...extensions]),
  };
}
