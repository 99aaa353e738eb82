import { brotliCompressSync, gzipSync } from 'node:zlib';
import { PASSWORD_LINE } from './site.ts';

const TEXT = 'The quick brown fox jumps over the lazy dog.\n'.repeat(20);
const SCRIPT = '#!/bin/sh\nprintf "Content-Type: text/plain\\r\\n\\r\\nran"\n# SCRIPT SOURCE\n';
const PICTURE = Buffer.from(Array.from({ length: 70_000 }, (_, index) => (index * 7) % 256));

const BOA_FILES = {
  'mime.types': 'text/html html\ntext/plain txt\nimage/png png\n',
  'www/index.html': 'home',
  'www/text.txt': TEXT,
  'www/packed.html.gz': gzipSync('unpacked'),
  'www/folder/a.txt': 'a',
  'www/denied/b.txt': 'b',
  'www/old.bak': 'backup',
  'www/run.cgi': SCRIPT,
  'doc/manual.txt': 'manual',
  'cgi-bin/run': SCRIPT,
  'other/index.html': 'other home',
};

const BOA = `Port @PORT@
Listen 127.0.0.1
DocumentRoot @ROOT@/www
DirectoryIndex index.html
DirectoryCache @ROOT@/cache
MimeTypes @ROOT@/mime.types
DefaultType text/plain
AddType application/x-httpd-cgi cgi
Alias /doc @ROOT@/doc
ScriptAlias /cgi-bin/ @ROOT@/cgi-bin/
Redirect /moved http://example.org/new
`;

export const SITES = {
  mathopd: {
    config: `AllowRoot On
      TrustedProxies { 127.0.0.3/32 }
      Control {
        BuiltinTypes On
        IndexNames { index.html }
        Specials { Imagemap { .map } Redirect { .url } CGI { .cgi } }
        Error404File @ROOT@/errors/404.html
        ExtraHeaders { "Set-Cookie: a=1" "Set-Cookie: b=2" "Link: </one>" "Link: </two>" }
      }
      Server {
        Address 127.0.0.1
        Port @PORT@
        Virtual {
          Host site.test
          Control { Alias / Location @ROOT@/www Listing On Precompressed On }
          Control { Alias /away Location http://example.org/there }
          Control { Alias /inner Location @ROOT@/inner Access { Deny 0/0 Allow 127.0.0.2/32 } }
          Control { Alias /club Location @ROOT@/club Realm "Le café" UserFile @ROOT@/users EncryptedUserFile On }
          Control { Alias /lost Location @ROOT@/club Realm Lost UserFile @ROOT@/no-users }
          Control { Alias /app Location @ROOT@/app Fallback index.html CleanURLs On CORS { * } }
          Control { Alias /one Location @ROOT@/www/text.txt PathArgs On }
          Control { Alias /current Location @ROOT@/current CheckLinks On }
        }
        Virtual { Host a.test Host b.test Control { Alias / Location @ROOT@/hosts/* } }
      }`,
    files: {
      users: PASSWORD_LINE,
      'errors/404.html': 'our own 404',
      'www/index.html': 'home',
      'www/text.txt': TEXT,
      'www/empty.txt': '',
      'www/picture.png': PICTURE,
      'www/code.js': TEXT,
      'www/code.js.gz': gzipSync(TEXT),
      'www/code.js.br': brotliCompressSync(TEXT),
      'www/v1.2/index.html': 'dotted folder',
      'www/list/a b+c%20.txt': 'odd',
      'www/list/日本語.txt': 'japanese',
      'www/list/sub/x.txt': 'x',
      'www/list/hollow/': {},
      'www/list/.hidden': 'hidden',
      'www/list/run.cgi': SCRIPT,
      'www/back\\slash.txt': 'backslash',
      'www/no-type': 'untyped',
      'www/areas.map': 'default /elsewhere\nrect /box 0,0 10,10\n',
      'www/go.url': 'http://example.org/go\n',
      'www/linked': { link: '../app' },
      'inner/index.html': 'inner',
      'club/index.html': 'club',
      'app/index.html': 'app',
      'app/about.html': 'about',
      'releases/2/page.html': 'release',
      'releases/2/out.html': { link: '../../app/about.html' },
      current: { link: 'releases/2' },
      'hosts/a.test/index.html': 'host a',
      'hosts/b.test/index.html': 'host b',
    },
  },
  thttpd: {
    config: `port=@PORT@ host=127.0.0.1 dir=@ROOT@ data_dir=www user=nobody logfile=/dev/null
      cgipat=/cgi-bin/*|**.cgi charset=utf-8 max_age=60 urlpat=**.png localpat=site.test`,
    files: {
      'outside.txt': 'outside',
      'www/index.html': 'home',
      'www/text.txt': TEXT,
      'www/picture.png': PICTURE,
      'www/page.html.gz': gzipSync(TEXT),
      'www/errors/err404.html': 'our own 404',
      'www/private.txt': { content: 'private', mode: 0o600 },
      'www/tool.txt': { content: 'executable', mode: 0o755 },
      'www/closed/': { mode: 0o711 },
      'www/closed/known.txt': 'known',
      'www/list/a.txt': 'a',
      'www/list/b.txt': { content: 'private', mode: 0o600 },
      'www/list/in.txt': { link: '../text.txt' },
      'www/list/out.txt': { link: '../../outside.txt' },
      'www/list/guarded.txt': { link: '../club/page.txt' },
      'www/shortcut': { link: 'club' },
      'www/club/.htpasswd': PASSWORD_LINE,
      'www/club/page.txt': 'club',
      'www/cgi-bin/run': SCRIPT,
      'www/stranded.cgi': { content: SCRIPT, mode: 0o644 },
      'www/users/ann/index.html': 'ann',
    },
  },
  boa: { config: `${BOA}Deny */denied/*\nDeny *.bak\n`, files: BOA_FILES },
  hydra: { config: `${BOA}VirtualHost other.test * @ROOT@/other ""\n`, files: BOA_FILES },
};
