import { describe, expect, it } from 'vitest';
import { HeaderFields } from '../../src/core/header-fields.ts';

const LINES = ['Via', 'a', 'accept', 'Text', 'VIA', 'b', 'via', 'a'];

describe.each(['flat', 'indexed'])('HeaderFields, while %s', (mode) => {
  function sample() {
    const fields = HeaderFields.fromFlat([...LINES]);
    if (mode === 'indexed') fields.get('via');
    return fields;
  }

  it('compares and sorts names without case, keeps the first spelling and counts names', () => {
    const fields = sample();
    expect(fields.names()).toEqual(['accept', 'Via']);
    expect(fields.size).toBe(2);
    expect([fields.has('ACCEPT'), fields.getFirst('vIa')]).toEqual([true, 'a']);
  });

  it('gives null for an absent name, even if a value looks like it', () => {
    const fields = sample();
    expect([fields.get('a'), fields.getFirst('a'), fields.remove('a'), fields.has('a')]).toEqual([
      null,
      null,
      null,
      false,
    ]);
  });

  it('appends on add, replaces on put, and copies the lists that it is given', () => {
    const fields = sample();
    const list = ['x', 'y'];
    fields.add('ACCEPT', list);
    expect(fields.put('via', list)).toEqual(['a', 'b', 'a']);
    expect(fields.put('new', 'z')).toBeNull();
    list.push('later');
    expect(fields.names()).toEqual(['accept', 'new', 'Via']);
    expect([fields.get('accept'), fields.get('via')]).toEqual([
      ['Text', 'x', 'y'],
      ['x', 'y'],
    ]);
  });

  it('gives a live list, and takes an emptied one for absent', () => {
    const fields = sample();
    fields.get('accept')?.push('more');
    fields.get('via')?.splice(0);
    expect(fields.toFlat()).toEqual(['accept', 'Text', 'accept', 'more']);
    expect([fields.size, fields.has('via'), fields.isTrue('via')]).toEqual([1, false, false]);
  });

  it('removes the first equal value, and the name with its last value', () => {
    const fields = sample();
    expect([fields.remove('via', 'A'), fields.remove('via', 'a'), fields.remove('Accept', 'Text')]).toEqual([
      false,
      true,
      true,
    ]);
    expect(fields.names()).toEqual(['Via']);
    expect(fields.remove('via')).toEqual(['b', 'a']);
    expect(fields.size).toBe(0);
  });

  it('compares values exactly, or without case on request', () => {
    const fields = sample();
    expect(fields.contains('via', 'b')).toBe(true);
    expect(fields.contains('accept', 'text')).toBe(false);
    expect(fields.containsIgnoreCase('accept', 'text')).toBe(true);
    expect(fields.containsIgnoreCase('via', 'text')).toBe(false);
  });

  it('is true only for a name that is present with nothing but "true"', () => {
    const fields = sample();
    fields.addAll({ yes: ['true', 'TRUE'], mixed: ['true', '1'] });
    expect(['yes', 'mixed', 'absent'].map((name) => fields.isTrue(name))).toEqual([true, false, false]);
  });

  it('lists its entries as a flat, frozen copy', () => {
    const fields = sample();
    const entries = fields.entries();
    expect([...fields]).toEqual(entries);
    fields.clear();
    expect(entries.join(' ')).toBe('accept,Text Via,a Via,b Via,a');
    expect(Object.isFrozen(entries) && entries.every(Object.isFrozen)).toBe(true);
    expect(fields.toFlat()).toEqual([]);
  });

  it('replaces whole names on putAll, and can add itself', () => {
    const fields = sample();
    fields.putAll(HeaderFields.fromFlat(['via', '1', 'VIA', '2']));
    fields.addAll(fields);
    expect([fields.get('via'), fields.get('accept')]).toEqual([
      ['1', '2', '1', '2'],
      ['Text', 'Text'],
    ]);
  });

  it('treats __proto__ and constructor as ordinary names', () => {
    const fields = sample();
    fields.addAll(JSON.parse('{"__proto__": "x"}'));
    expect([fields.get('__proto__'), fields.get('constructor')]).toEqual([['x'], null]);
  });
});

describe('HeaderFields', () => {
  it('starts from a record or from pairs', () => {
    expect(new HeaderFields({ A: '1', b: ['2', '3'], c: undefined }).toFlat()).toEqual(['A', '1', 'b', '2', 'b', '3']);
    expect(new HeaderFields(new Headers({ a: '1' })).toFlat()).toEqual(['a', '1']);
  });

  it('passes wire lines through without a copy, however they were looked at or added to', () => {
    const raw = [...LINES];
    const fields = HeaderFields.fromFlat(raw);
    fields.getFirst('via');
    fields.has('via');
    fields.contains('via', 'b');
    fields.containsIgnoreCase('via', 'B');
    fields.add('X', '1');
    expect(fields.toFlat()).toBe(raw);
    expect(raw).toEqual([...LINES, 'X', '1']);
  });

  it('never shortens an array that it has adopted', () => {
    const raw = [...LINES];
    const fields = HeaderFields.fromFlat(raw);
    fields.remove('accept');
    expect(fields.toFlat()).toEqual(['Via', 'a', 'VIA', 'b', 'via', 'a']);
    expect(raw).toEqual(LINES);
  });
});
