/** Cloudflare limits the CPU of each request, and a self-hosted workerd does not. Only Cloudflare sets `cf.colo`. */
export const isOnCloudflare = (request: Request): boolean => Boolean(request.cf?.colo);
