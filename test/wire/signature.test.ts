import { createHash, generateKeyPairSync, verify } from 'node:crypto';
import { pcvd } from '#proto';
import { expect, test } from 'vitest';
import { DataError } from '../../src/gnss/errors.js';
import { decodePacket, encodePacket } from '../../src/wire/packet-codec.js';
import {
  parsePrivateKey,
  parsePublicKey,
  publicKeyText,
  sealPacket,
  signed,
  verified,
} from '../../src/wire/signature.js';
import { mutations } from '../support/mutate.js';
import { samplePacket } from '../support/packets.js';

const { privateKey, publicKey } = generateKeyPairSync('ed25519');
const privatePem = privateKey.export({ format: 'pem', type: 'pkcs8' }).toString();
const publicPem = publicKey.export({ format: 'pem', type: 'spki' }).toString();
const sealed = sealPacket(encodePacket(samplePacket()), 0xfedcba98);
const published = signed(sealed, 'packet', privateKey);

test('the closing fields are those of the schema, and a signed packet of 25 satellites fits 1,200 bytes', () => {
  const fields = pcvd.v1.Packet.decode(published);
  expect(fields.previous).toBe(0xfedcba98);
  expect(fields.checksum).toBe(createHash('sha256').update(sealed.subarray(0, -5)).digest().readUInt32LE(0));
  expect(verify(null, published.subarray(0, -66), publicKey, fields.signature)).toBe(true);
  expect(decodePacket(published)).toEqual(decodePacket(sealed));
  expect(published.length).toBeLessThanOrEqual(1200);
});

test('a signature is needed only where there is a key, and holds for one kind of message', () => {
  for (const key of [publicKey, undefined]) expect(verified(published, 'packet', key)).toEqual(Buffer.from(sealed));
  expect(verified(sealed, 'packet', undefined)).toBe(sealed);
  expect(verified(sealed, 'packet', publicKey)).toBe('signature');
  expect(verified(published, 'sync', publicKey)).toBe('signature');
});

test('no mutation of a signed packet passes', () => {
  for (const bytes of mutations(published, 1000)) {
    if (!bytes.equals(published)) expect(verified(bytes, 'packet', publicKey)).toBeTypeOf('string');
  }
});

test('keys are read as PEM from any system, and a public key also as one line', () => {
  const line = publicKeyText(privateKey);
  expect(publicPem).toContain(line);
  const asSaved = (text: string) => [text, text.trim(), `\ufeff${text.replaceAll('\n', '\r\n')}`];
  for (const text of [...asSaved(publicPem), line]) expect(parsePublicKey(text).equals(publicKey)).toBe(true);
  for (const text of asSaved(privatePem)) expect(parsePrivateKey(text).equals(privateKey)).toBe(true);
});

test('a wrong key gets its cause, without its content', () => {
  const other = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'pem', type: 'pkcs8' });
  const locked = privateKey.export({ format: 'pem', type: 'pkcs8', cipher: 'aes-128-cbc', passphrase: 'word' });
  expect(() => parsePrivateKey(other.toString())).toThrow("the key's type is ec, and it must be Ed25519");
  expect(() => parsePrivateKey(locked.toString())).toThrow(/without a passphrase/);
  expect(() => parsePrivateKey(publicPem)).toThrow(/not a private key/);
  expect(() => parsePublicKey(privatePem)).toThrow('it is a private key, and the public one is needed');
  expect(() => parsePublicKey('')).toThrow(/not a public key/);
});

test.each([
  { pem: publicPem, parse: parsePublicKey },
  { pem: privatePem, parse: parsePrivateKey },
])('a mutated key is read or refused', ({ pem, parse }) => {
  for (const bytes of mutations(Buffer.from(pem), 100)) {
    let outcome;
    try {
      outcome = parse(bytes.toString()).asymmetricKeyType;
    } catch (error) {
      outcome = error instanceof DataError && 'refused';
    }
    expect(['ed25519', 'refused']).toContain(outcome);
  }
});
