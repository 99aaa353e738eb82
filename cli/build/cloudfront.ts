import { CLOUDFRONT_HEADERS } from '../../adapters/lambda/cloudfront.ts';

// The parts of the Lambda's template that put CloudFront in front of it.

/** AWS's managed policy AllViewerExceptHostHeader: a Function URL answers only to its own name. */
const ORIGIN_REQUEST_POLICY = 'b689b0a8-53d0-40ab-baf2-68738e2966ac';

export interface CloudFront {
  domain?: string;
  certificate?: string;
}

/** How a CloudFormation template names one of its values. */
export function reference(name: string): string {
  return `\${${name}}`;
}

export const CLOUDFRONT_SECRET = `!Sub "{{resolve:secretsmanager:${reference('CloudFrontSecret')}}}"`;
export const CLOUDFRONT_URL = `!If [HasDomain, !Sub "https://${reference('Domain')}/", !Sub "https://${reference('Distribution.DomainName')}/"]
  CloudFrontDomain:
    Description: The target for your domain's CNAME or alias record
    Value: !GetAtt Distribution.DomainName`;

export function cloudFrontParameters({ domain = '', certificate = '' }: CloudFront): string {
  return `  Domain:
    Type: String
    Description: Your own name for the site, or nothing
    Default: ${JSON.stringify(domain)}
  Certificate:
    Type: String
    Description: The ARN of an ACM certificate for that name, in us-east-1
    Default: ${JSON.stringify(certificate)}

Conditions:
  HasDomain: !Not [!Equals [!Ref Domain, ""]]
`;
}

export const CLOUDFRONT_RESOURCES = `
  # Origin access control would take the Authorization header, so a secret header admits CloudFront instead.
  CloudFrontSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      GenerateSecretString:
        PasswordLength: 48
        ExcludePunctuation: true

  ViewerFunction:
    Type: AWS::CloudFront::Function
    Properties:
      Name: !Select [2, !Split ["/", !Ref AWS::StackId]]
      AutoPublish: true
      FunctionConfig:
        Comment: Tells anyhttpd the viewer's host and address
        Runtime: cloudfront-js-2.0
      FunctionCode: |
        function handler(event) {
          var headers = event.request.headers;
          headers['${CLOUDFRONT_HEADERS.host}'] = { value: headers.host.value };
          headers['${CLOUDFRONT_HEADERS.address}'] = { value: event.viewer.ip };
          return event.request;
        }

  # Nothing is cached unless its reply says so.
  CachePolicy:
    Type: AWS::CloudFront::CachePolicy
    Properties:
      CachePolicyConfig:
        Name: !Select [2, !Split ["/", !Ref AWS::StackId]]
        MinTTL: 0
        DefaultTTL: 0
        MaxTTL: 31536000
        ParametersInCacheKeyAndForwardedToOrigin:
          EnableAcceptEncodingGzip: true
          EnableAcceptEncodingBrotli: true
          HeadersConfig:
            HeaderBehavior: whitelist
            Headers: [${CLOUDFRONT_HEADERS.host}, authorization]
          CookiesConfig:
            CookieBehavior: none
          QueryStringsConfig:
            QueryStringBehavior: all

  Distribution:
    Type: AWS::CloudFront::Distribution
    Properties:
      DistributionConfig:
        Enabled: true
        HttpVersion: http2and3
        IPV6Enabled: true
        Aliases: !If [HasDomain, [!Ref Domain], !Ref AWS::NoValue]
        ViewerCertificate: !If
          - HasDomain
          - AcmCertificateArn: !Ref Certificate
            SslSupportMethod: sni-only
            MinimumProtocolVersion: TLSv1.2_2021
          - CloudFrontDefaultCertificate: true
        Origins:
          - Id: function
            DomainName: !Select [2, !Split ["/", !GetAtt SiteUrl.FunctionUrl]]
            CustomOriginConfig:
              OriginProtocolPolicy: https-only
              OriginSSLProtocols: [TLSv1.2]
            OriginCustomHeaders:
              - HeaderName: ${CLOUDFRONT_HEADERS.secret}
                HeaderValue: ${CLOUDFRONT_SECRET}
        DefaultCacheBehavior:
          TargetOriginId: function
          ViewerProtocolPolicy: redirect-to-https
          AllowedMethods: [GET, HEAD, OPTIONS, PUT, PATCH, POST, DELETE]
          CachePolicyId: !Ref CachePolicy
          OriginRequestPolicyId: ${ORIGIN_REQUEST_POLICY}
          FunctionAssociations:
            - EventType: viewer-request
              FunctionARN: !GetAtt ViewerFunction.FunctionARN
        # By default an error is kept for 10 s, which would outlast the release that mends it.
        CustomErrorResponses:
${[404, 500, 502, 503, 504].map((status) => `          - { ErrorCode: ${status}, ErrorCachingMinTTL: 0 }`).join('\n')}
`;
