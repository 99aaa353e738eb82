// A read-only FUSE view of a folder, with the faults of real disks. Usage: odd-disk FOLDER SIGNALS MOUNTPOINT
//
// It ignores case and final dots, as vfat does. While the file SIGNALS/hold-CALL exists, that call waits for any path
// with "slow" in it, and makes SIGNALS/waiting. A read of a path with "broken" in it fails past the first 64 KB, or at
// once if the file is smaller.
#define FUSE_USE_VERSION 31
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fuse.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

static const char *folder, *signals;

static void wait_if_held(const char *call, const char *path) {
  char hold[PATH_MAX], waiting[PATH_MAX];
  snprintf(hold, sizeof hold, "%s/hold-%s", signals, call);
  snprintf(waiting, sizeof waiting, "%s/waiting", signals);
  if (!strstr(path, "slow") || access(hold, F_OK) != 0) return;
  close(creat(waiting, 0644));
  for (int waited = 0; waited < 6000 && access(hold, F_OK) == 0; waited++) usleep(10000);
}

static const char *find(const char *path, char *real) {
  char copy[PATH_MAX], *rest = copy, *name;
  snprintf(copy, sizeof copy, "%s", path);
  strcpy(real, folder);
  while ((name = strsep(&rest, "/"))) {
    for (size_t end = strlen(name); end > 0 && name[end - 1] == '.';) name[--end] = 0;
    if (!*name) continue;
    DIR *directory = opendir(real);
    struct dirent *entry = NULL;
    while (directory && (entry = readdir(directory)) && strcasecmp(entry->d_name, name) != 0) continue;
    strncat(strcat(real, "/"), entry ? entry->d_name : name, NAME_MAX);
    if (directory) closedir(directory);
  }
  return real;
}

static int get_attributes(const char *path, struct stat *facts, struct fuse_file_info *file) {
  char real[2 * PATH_MAX];
  wait_if_held("stat", path);
  return (file ? fstat(file->fh, facts) : lstat(find(path, real), facts)) ? -errno : 0;
}

static int read_link(const char *path, char *target, size_t size) {
  char real[2 * PATH_MAX];
  ssize_t length = readlink(find(path, real), target, size - 1);
  if (length < 0) return -errno;
  target[length] = 0;
  return 0;
}

static int list(const char *path, void *into, fuse_fill_dir_t add, off_t offset, struct fuse_file_info *file,
                enum fuse_readdir_flags flags) {
  char real[2 * PATH_MAX];
  DIR *directory = opendir(find(path, real));
  if (!directory) return -errno;
  for (struct dirent *entry; (entry = readdir(directory));) {
    struct stat facts = {.st_mode = DTTOIF(entry->d_type)};
    add(into, entry->d_name, &facts, 0, 0);
  }
  return closedir(directory);
}

static int open_file(const char *path, struct fuse_file_info *file) {
  char real[2 * PATH_MAX];
  wait_if_held("open", path);
  int descriptor = open(find(path, real), O_RDONLY);
  file->fh = descriptor;
  return descriptor < 0 ? -errno : 0;
}

static int read_file(const char *path, char *into, size_t size, off_t offset, struct fuse_file_info *file) {
  off_t length = lseek(file->fh, 0, SEEK_END);
  wait_if_held("read", path);
  if (strstr(path, "broken") && (length < 65536 || (offset >= 65536 && offset < length / 2))) return -EIO;
  ssize_t count = pread(file->fh, into, size, offset);
  return count < 0 ? -errno : count;
}

static int flush_file(const char *path, struct fuse_file_info *file) {
  wait_if_held("close", path);
  return 0;
}

static int release_file(const char *path, struct fuse_file_info *file) { return close(file->fh); }

static void *start(struct fuse_conn_info *connection, struct fuse_config *config) {
  config->entry_timeout = config->attr_timeout = config->negative_timeout = 0;
  return NULL;
}

int main(int count, char **words) {
  static const struct fuse_operations operations = {
      .init = start, .getattr = get_attributes, .readlink = read_link, .readdir = list,
      .open = open_file, .read = read_file, .flush = flush_file, .release = release_file,
  };
  if (count != 4) return 2;
  folder = words[1];
  signals = words[2];
  char *options[] = {words[0], "-f", "-o", "auto_unmount", words[3]};
  return fuse_main(5, options, &operations, NULL);
}
