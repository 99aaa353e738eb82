import { expect, it } from 'vitest';
import { isHashedAsset } from '../../../storage/releases/hashed-names.ts';

it.each([
  'assets/index-DiwrgTda.css',
  'assets/index-B_x3d-9a.js',
  'static/js/main.3f2a9c1b.chunk.js',
  'chunk-5FJ7QXWA.js',
  '0a1b2c3d4e5f60718293.js',
  '_next/static/build/_buildManifest.js',
  'assets/logo-BxK3d9aQ.svg',
  'media/photo.9f86d081884c7d65.jpg',
])('takes %s for a hashed asset', (path) => expect(isHashedAsset(path)).toBe(true));

it.each([
  'app.js',
  'jquery-3.7.1.min.js',
  'bootstrap.bundle.js',
  'post-3f2a9c1b.html',
  'report-3f2a9c1b.pdf',
  'IMG_20240101.jpg',
  'party-20240101.jpg',
  'trip-MyPhotos.png',
  'team-portrait.png',
])('does not take %s for one', (path) => expect(isHashedAsset(path)).toBe(false));
